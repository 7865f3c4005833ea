"""The cases that ship with the package."""

from pathlib import Path

CASE_FILE = "case.toml"
_FOLDER = Path(__file__).resolve().parent.parent / "cases"


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case by its name, in alphabetical order."""
    return {file.parent.name: file.parent for file in sorted(_FOLDER.glob(f"*/{CASE_FILE}"))}
