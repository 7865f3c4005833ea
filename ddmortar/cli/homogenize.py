"""`ddmortar homogenize`: the effective tensor of a periodic cell."""

import argparse
from typing import TYPE_CHECKING

from ddmortar.cli.imports import lasting_imports
from ddmortar.cli.options import add_case_arguments, add_out_argument, load_from, out_folder

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "give the effective conductivity or stiffness of a periodic cell"
EXAMPLES = """\
example:
  ddmortar homogenize laminate

The case needs one [[periodic]] for each direction, and no [[boundary]].
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    add_out_argument(parser, "-homogenized")


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    with lasting_imports():
        from ddmortar.analyses.homogenize import RESULT, homogenize_case
        from ddmortar.cli.terminal import open_terminal

    case = load_from(arguments, team)
    out = out_folder(arguments, case)
    with open_terminal(team) as terminal:
        result = homogenize_case(case, terminal, out)
        name = "conductivity" if case.problem.type == "diffusion" else "stiffness"
        rows = [[axis, *row] for axis, row in zip(result["axes"], result["tensor"], strict=True)]
        terminal.table([name, *result["axes"]], rows)
        terminal.say(f"\nThe tensor is in {out / RESULT}")
        terminal.warn(result["warnings"])
