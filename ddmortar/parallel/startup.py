"""Starts PETSc, and refuses a build that cannot hold our numbers."""

import os
import sys
from pathlib import Path

import numpy as np
import petsc4py

from ddmortar.errors import InputError

_SOLVING_COMMANDS = ("run", "study", "homogenize")


def _command_line_options() -> list[str]:
    """What follows -- if this process is ddmortar's command. A script's arguments are its own."""
    words = sys.argv[1:]
    if "--" not in words or words[0] not in _SOLVING_COMMANDS:
        return []
    # While `python -m` imports the package, only the original arguments name it.
    program = sys.orig_argv[-len(words) - 1] if len(sys.orig_argv) > len(words) else ""
    is_ours = Path(program).name.removeprefix("-m") == "ddmortar"
    return words[words.index("--") + 1 :] if is_ours else []


def _start(options: list[str]) -> None:
    """PETSc acts on options such as -options_file and -info only as it starts."""
    # PETSc links to a hundred libraries, and we call few of their functions: look those up late.
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags & ~os.RTLD_NOW | os.RTLD_LAZY)
    try:
        petsc4py.init(["ddmortar", "-no_signal_handler", *options])
    except RuntimeError:
        if not options:
            raise
        # Under a launcher this runs on import, before anything could catch an InputError.
        print(
            f"error: PETSc cannot start with the options '{' '.join(options)}'; correct or "
            "remove them",
            file=sys.stderr,
        )
        raise SystemExit(InputError.status) from None
    finally:
        sys.setdlopenflags(flags)


STARTED_WITH = _command_line_options()
_start(STARTED_WITH)
from petsc4py import PETSc  # noqa: E402


def require_real_numbers() -> None:
    if (scalar := np.dtype(PETSc.ScalarType)) != np.float64:
        kind = "complex numbers" if scalar.kind == "c" else f"{scalar.name} numbers"
        raise InputError(
            f"this PETSc ({Path(PETSc.__file__).parent}) is built for {kind}, and ddmortar needs "
            "real ones in double precision; load a real build of PETSc and petsc4py, or point "
            "PETSC_DIR and PETSC_ARCH to one"
        )
