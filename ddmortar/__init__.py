"""A parallel mortar finite element solver for assemblies of non-matching meshes.

The names in `__all__` are the public API. Everything else may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ddmortar.errors import ConvergenceError, DdmortarError, InputError
from ddmortar.parallel import mpi_start
from ddmortar.version import VERSION as __version__

# Ranks already fill the cores. This must precede the first import of NumPy.
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
if not any(name in os.environ for name in _THREADS):
    os.environ["OMP_NUM_THREADS"] = "1"

# Starting PETSc is collective on all ranks, so under a launcher it cannot wait for the first
# solve, which may be on some of them only.
if mpi_start.is_launched():
    mpi_start.start_mpi()
    import_module("ddmortar.parallel.petsc")

if TYPE_CHECKING:
    from ddmortar.api import Matrices, Multiplier, Result, check, homogenize, matrices, solve, study
    from ddmortar.decks.loading import Case, build_case, load_case

__all__ = [
    "Case",
    "ConvergenceError",
    "DdmortarError",
    "InputError",
    "Matrices",
    "Multiplier",
    "Result",
    "__version__",
    "build_case",
    "check",
    "homogenize",
    "load_case",
    "matrices",
    "solve",
    "study",
]


def __getattr__(name: str) -> Any:
    """Import late, so that `--help` starts neither MPI nor PETSc."""
    if name not in __all__:
        raise AttributeError(f"module 'ddmortar' has no attribute '{name}'")
    is_about_cases = name in ("Case", "build_case", "load_case")
    return getattr(
        import_module("ddmortar.decks.loading" if is_about_cases else "ddmortar.api"), name
    )
