"""`ddmortar init`: copy a bundled case, to edit it."""

import argparse
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ddmortar.errors import InputError, suggest

if TYPE_CHECKING:
    from ddmortar.parallel.team import Team

SUMMARY = "copy a bundled case into a folder, to edit it"
EXAMPLES = """\
example:
  ddmortar init bracket my-bracket
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="one of those that `ddmortar cases` lists")
    parser.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: NAME")


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    from ddmortar.case.bundled import bundled_cases

    if team.rank:
        return
    name, known = arguments.name.casefold(), bundled_cases()
    if name not in known:
        raise InputError(f"there is no bundled case '{arguments.name}'; {suggest(name, known)}")
    folder = arguments.folder or Path(name)
    files = sorted(path for path in known[name].iterdir() if path.is_file())
    if taken := [folder / path.name for path in files if (folder / path.name).exists()]:
        raise InputError(f"{taken[0]} exists already; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    print(f"Edit {folder / 'case.toml'}, and solve it with: ddmortar run {folder}")
