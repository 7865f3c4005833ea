"""`ddmortar compile`: fill the cache of compiled kernels."""

import argparse
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "compile the kernels now, so that the first run need not"
EXAMPLES = "The cache is in the package, or else in the user's cache folder or NUMBA_CACHE_DIR."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    import compileall

    from ddmortar.cli.terminal import open_terminal
    from ddmortar.parallel.compiled import prepare_kernels

    import_module("ddmortar.api")  # which brings in every kernel
    with open_terminal(team) as terminal:
        prepare_kernels(terminal)
        if team.rank == 0:
            # An editable install has no bytecode, and Python may be set to write none.
            compileall.compile_dir(Path(__file__).parents[1], quiet=2)
        terminal.say("The kernels are ready")
