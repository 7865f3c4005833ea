"""`ddmortar schema`: print the JSON Schema of the case file."""

import argparse
import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "print the JSON Schema of the case file, for editors"
EXAMPLES = """\
example:
  ddmortar schema > case.schema.json

Then begin a case with the line  #:schema ./case.schema.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    from ddmortar.case.loading import case_json_schema

    if team.rank == 0:
        print(json.dumps(case_json_schema(), indent=2))
