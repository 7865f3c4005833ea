"""`ddmortar study`: errors and rates under refinement."""

import argparse
from typing import TYPE_CHECKING

from ddmortar.cli.imports import lasting_imports
from ddmortar.cli.options import add_case_arguments, add_out_argument, load_from, out_folder

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "solve on finer and finer meshes, and give errors, rates and iterations"
EXAMPLES = """\
examples:
  ddmortar study cubes --levels 4
  ddmortar study inclusion --levels 5 --order 2

Without `exact` or `manufactured`, errors are measured against the finest level.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    add_out_argument(parser, "-study")
    parser.add_argument("--levels", type=int, default=4, metavar="N", help="meshes (default: 4)")


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    with lasting_imports():
        from ddmortar.analyses.study import NORMS, PLOT, TABLE, run_study
        from ddmortar.cli.terminal import open_terminal

    case = load_from(arguments, team)
    out = out_folder(arguments, case)
    with open_terminal(team, show_stages=False) as terminal:
        rows = run_study(case, arguments.levels, terminal, out)
        counts = ["level", "cells", "unknowns", "multipliers", "iterations"]
        forms = [
            (norm + end, form) for norm in NORMS for end, form in (("", ".5e"), ("_rate", ".2f"))
        ]
        terminal.table(
            [*counts, "L2 error", "rate", "H1 error", "rate", "multiplier error", "rate"],
            [
                [row[key] for key in counts]
                + [row[key] and format(row[key], form) for key, form in forms]
                for row in rows
            ],
            limit=None,
        )
        if rows[-1]["l2"] is None:
            terminal.say("\nErrors are against the finest level, so the last rates are too high")
        terminal.say(f"\n{TABLE} and {PLOT} are in {out}")
