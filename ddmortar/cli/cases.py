"""`ddmortar cases`: list the bundled cases."""

import argparse
import tomllib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "list the bundled cases"
EXAMPLES = "Run one with `ddmortar run NAME`, or copy it with `ddmortar init NAME`."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    from ddmortar.case.bundled import bundled_cases

    folders = bundled_cases()
    for name, folder in folders.items() if team.rank == 0 else ():
        title = tomllib.loads((folder / "case.toml").read_text("utf-8"))["title"]
        print(f"{name:{max(map(len, folders))}}  {title}")
