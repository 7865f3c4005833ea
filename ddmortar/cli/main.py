"""Parses the command line, starts MPI, and turns failures into one message and a status."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import Any

from ddmortar.cli import (
    cases,
    check,
    compile_kernels,
    convert,
    homogenize,
    init,
    run,
    schema,
    study,
    submit,
)
from ddmortar.errors import DdmortarError
from ddmortar.parallel.mpi_start import RANK_VARIABLES, start_mpi
from ddmortar.version import VERSION

COMMANDS: dict[str, Any] = {
    "run": run,
    "study": study,
    "check": check,
    "homogenize": homogenize,
    "submit": submit,
    "cases": cases,
    "init": init,
    "convert": convert,
    "schema": schema,
    "compile": compile_kernels,
}
_EXAMPLES = """\
examples:
  mpirun -n 8 ddmortar run cubes     solve a bundled case on 8 ranks
  ddmortar run model.inp             solve a CalculiX or Abaqus deck
  ddmortar init bracket              copy one to edit
  ddmortar check bracket             see its interfaces without solving

exit status: 0 solved, 2 bad input, 3 not converged, 143 stopped by a signal, 1 anything else
"""


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    arguments = _parse(list(sys.argv[1:] if words is None else words))
    early_signals: list[int] = []
    _on_stop(early_signals.append)
    start_mpi()

    from mpi4py import MPI

    from ddmortar.parallel.team import Team

    team = Team(MPI.COMM_WORLD, abort_on_crash=True)
    _on_stop(lambda _: setattr(team, "stop_requested", True))
    team.stop_requested = bool(early_signals)
    try:
        with team.guard():
            COMMANDS[arguments.command].execute(arguments, team)
    except DdmortarError as error:
        if team.rank == 0:
            print(f"error: {error}", file=sys.stderr)
        team.comm.Barrier()  # mpirun ends all ranks when the first one fails
        return error.status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0


def _on_stop(action: Any) -> None:
    # mpirun allows one second after SIGTERM, but passes SIGUSR1 on and waits.
    for number in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda received, _: action(received))


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ddmortar",
        description="A parallel mortar finite element solver for non-matching meshes.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ddmortar {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.SUMMARY,
            description=command.SUMMARY,
            epilog=command.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_arguments(own)

    split = words.index("--") if "--" in words else len(words)
    is_first = all(os.environ.get(name, "0") == "0" for name in RANK_VARIABLES)
    try:
        with ExitStack() as stack:
            if not is_first:
                stack.enter_context(redirect_stdout(io.StringIO()))
                stack.enter_context(redirect_stderr(io.StringIO()))
            arguments = parser.parse_args(words[:split])
    except SystemExit:
        # Only the first rank fails, or mpirun could end it before it has said why.
        if is_first:
            raise
        raise SystemExit(0) from None
    arguments.petsc_options = words[split + 1 :]
    return arguments
