"""The mesh variables of a netCDF file, in any of its three storage formats."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddmortar.mesh.readers.faults import library_errors
from ddmortar.mesh.readers.names import decode_name


@dataclass(frozen=True)
class Dataset:
    """Copies of a file's dimensions, of some arrays, and of their `elem_type` attributes."""

    dimensions: dict[str, int]
    arrays: dict[str, NDArray[Any]]
    element_types: dict[str, str]


def load_netcdf(path: Path, wanted: re.Pattern[str]) -> Dataset:
    """Read the variables whose names match. Results, which can be large, stay on the disk."""
    with library_errors(path, "Exodus"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        signature = file.read(4)
        file.seek(0)
        # The netCDF library fills the missing end of a classic file with zeros. SciPy notices.
        if signature in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file

            with netcdf_file(file, mmap=True) as classic:
                sizes = {name: size or 0 for name, size in classic.dimensions.items()}
                return _copy(sizes, classic.variables, wanted)

        import netCDF4

        # SciPy lacks the 64-bit format, but from memory the library does not read past the end.
        memory = file.read() if signature == b"CDF\x05" else None
        with netCDF4.Dataset(path, memory=memory) as modern:
            modern.set_auto_maskandscale(False)
            modern.set_auto_chartostring(False)
            sizes = {name: len(dimension) for name, dimension in modern.dimensions.items()}
            return _copy(sizes, modern.variables, wanted)


def _copy(sizes: dict[str, int], variables: Mapping[str, Any], wanted: re.Pattern[str]) -> Dataset:
    dataset = Dataset(sizes, {}, {})
    for name in filter(wanted.fullmatch, variables):
        dataset.arrays[name] = np.array(variables[name][:])
        kind = getattr(variables[name], "elem_type", "")
        dataset.element_types[name] = decode_name(
            kind if isinstance(kind, bytes) else kind.encode()
        )
    return dataset
