"""The limits on files that include one another."""

from pathlib import Path

from ddmortar.errors import InputError

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000


def check_include(path: Path, chain: list[Path], count: int, place: str) -> None:
    """Refuse a cycle, or too many. `chain` leads to `path`, and `count` were included before."""
    if any(path.samefile(earlier) for earlier in chain):
        raise InputError(f"{place}: {path} includes itself; remove this line")
    if len(chain) > MAX_INCLUDE_DEPTH or count >= MAX_INCLUDES:
        raise InputError(
            f"{place}: includes nest more than {MAX_INCLUDE_DEPTH} deep or number more than "
            f"{MAX_INCLUDES}; merge some of the files"
        )
