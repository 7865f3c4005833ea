"""`ddmortar check`: look at a case without solving it."""

import argparse
from typing import TYPE_CHECKING

from ddmortar.cli.imports import lasting_imports
from ddmortar.cli.options import add_case_arguments, add_out_argument, load_from, out_folder

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "list subdomains, interfaces, gaps, stability and size, without solving"
EXAMPLES = """\
examples:
  ddmortar check case.toml
  ddmortar check case.toml --set mortar.tolerance=0.1

rho is the largest sqrt(mortar size / non-mortar size), and should stay moderate. inf-sup is 1 at
best, and should not fall toward 0 under refinement. Near faces that stay untied go to gaps.pvtu.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    add_out_argument(parser, "-check")


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    with lasting_imports():
        from ddmortar.analyses.check import check_case
        from ddmortar.cli.terminal import interface_rows, open_terminal

    case = load_from(arguments, team)
    with open_terminal(team, show_stages=False) as terminal:
        found = check_case(case, terminal, out_folder(arguments, case))
        terminal.say(f"{case.title or case.name} is ready to run")
        subdomains = [
            [each["name"], each["cells"], each["order"], len(each["ranks"])]
            for each in found["subdomains"]
        ]
        terminal.table(["subdomain", "cells", "order", "ranks"], subdomains, limit=None)
        header = ["interface", "non-mortar", "measure", "largest gap", "rho", "inf-sup"]
        terminal.table(
            header, interface_rows(found, ["measure", "max_gap", "rho", "inf_sup"]), limit=None
        )
        sizes = [found[key] for key in ("cells", "unknowns", "multipliers", "expected_memory_mb")]
        terminal.table(["cells", "unknowns", "multipliers", "expected MB"], [sizes])
        terminal.warn(found["warnings"])
