"""What it takes to run a case again: resolved.toml and provenance.json."""

import hashlib
import json
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ddmortar.case.loading import dump_case, is_portable
from ddmortar.case.schema import Case
from ddmortar.formats import source_files
from ddmortar.parallel import petsc
from ddmortar.parallel.launcher import mpi_name
from ddmortar.parallel.options import options_in_force
from ddmortar.results.folder import writing
from ddmortar.version import VERSION

FORMAT = 1
RESOLVED, PROVENANCE = "resolved.toml", "provenance.json"
_PACKAGES = (
    "fenics-basix",
    "gmsh",
    "h5py",
    "meshio",
    "mpi4py",
    "netCDF4",
    "numba",
    "numpy",
    "pydantic",
    "scipy",
)


def mesh_hashes(case: Case) -> dict[str, str]:
    """The SHA-256 of every file that a mesh is read from."""
    meshes = {entry.mesh for entry in case.subdomain if isinstance(entry.mesh, Path)}
    hashes = {}
    for path in sorted({file for mesh in meshes for file in source_files(mesh)}):
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def write_provenance(folder: Path, case: Case, ranks: int) -> None:
    versions = {
        "ddmortar": VERSION,
        "python": platform.python_version(),
        "petsc": ".".join(map(str, petsc.VERSION)),
        "mpi": mpi_name(),
    }
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = _version(package)
    in_files = all(entry.box or isinstance(entry.mesh, Path) for entry in case.subdomain)
    record = {
        "format": FORMAT,
        "ranks": ranks,
        "repeatable": in_files and is_portable(case),
        "petsc_options": options_in_force(case.solver.options),
        "meshes": mesh_hashes(case),
        "versions": versions,
    }
    with writing(folder / RESOLVED):
        (folder / RESOLVED).write_text(dump_case(case), "utf-8")
        (folder / PROVENANCE).write_text(json.dumps(record, indent=2) + "\n", "utf-8")


def _version(package: str) -> str:
    """`metadata.version` would parse the package's whole description and licences first."""
    text = metadata.distribution(package).read_text("METADATA") or ""
    found = re.search(r"^Version: *(\S+)", text, re.MULTILINE)
    return found[1] if found else metadata.version(package)


def changed_meshes(case_file: Path, case: Case) -> list[str]:
    """If `case_file` is an earlier run's resolved case, the mesh files that have changed since."""
    if case_file.name != RESOLVED:
        return []
    try:
        recorded = dict(json.loads(case_file.with_name(PROVENANCE).read_text("utf-8"))["meshes"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [
        path for path, digest in mesh_hashes(case).items() if recorded.get(path, digest) != digest
    ]
