"""The lines of bulk data in a Nastran file and in all that it includes."""

import re
from collections.abc import Iterator
from pathlib import Path

from ddmortar.case.text import read_text
from ddmortar.errors import InputError
from ddmortar.formats.includes import check_include

MAX_REPEATED_BYTES = 16 << 20  # of files that are included more than once

_BEGIN_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK", re.IGNORECASE | re.MULTILINE)
_STATEMENT = re.compile(r"\s*(BEGIN|ENDDATA|INCLUDE)\b(.*)", re.IGNORECASE)
_SECOND_MODEL = re.compile(r"SUPER|MODULE|AUXMODEL|AFPM|ARBMODEL|TRMC|FLXBDY", re.IGNORECASE)


class BulkLines:
    """Yields each line's file, number and text, without comments and blank lines.

    Attributes:
        included: the other files that were read so far.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.included: list[Path] = []
        self._seen: set[Path] = set()
        self._repeated_bytes = 0
        self._has_begun = self._has_ended = False

    def __iter__(self) -> Iterator[tuple[Path, int, str]]:
        yield from self._read([self.path], in_bulk=True)
        if self._has_begun and not self._has_ended:
            raise InputError(
                f"{self.path}: BEGIN BULK has no ENDDATA; if the file was cut short, copy it "
                "again, and otherwise add that line at its end"
            )

    def _read(self, chain: list[Path], in_bulk: bool) -> Iterator[tuple[Path, int, str]]:
        """Read the last of `chain`, in which each file includes the next."""
        path = chain[-1]
        text = read_text(path).replace("\xa0", " ").replace("\ufeff", "")
        in_bulk = in_bulk and not _BEGIN_BULK.search(text)
        lines = enumerate(text.split("\n"), 1)
        for number, whole in lines:
            line = whole.partition("$")[0].rstrip()
            if not line or line.startswith(("#", "//")):
                continue
            if not (statement := _STATEMENT.match(line)):
                if in_bulk:
                    yield path, number, line
                continue
            place, word = f"{path}, line {number}", statement[1].upper()
            if word == "ENDDATA":
                self._has_ended = True
                return
            if word == "INCLUDE":
                name = _file_name(whole[statement.end(1) :], lines, place)
                if other := self._locate(name, chain, place, in_bulk):
                    yield from self._read([*chain, other], in_bulk)
            elif _SECOND_MODEL.search(statement[2]):
                raise InputError(
                    f"{place}: {line.strip()[:40]} starts a superelement or a second model, which "
                    "is not supported; export the mesh as one model"
                )
            elif _BEGIN_BULK.match(line):
                in_bulk = self._has_begun = True

    def _locate(self, name: str, chain: list[Path], place: str, is_needed: bool) -> Path | None:
        """Look beside the main file, where the solvers run, and then beside the including one."""
        try:
            paths = (folder / name for folder in (chain[0].parent, chain[-1].parent))
            path = next((each for each in paths if each.is_file()), None)
        except OSError as error:
            raise InputError(f"{place}: {error.strerror}; check the name of the file") from None
        if path is None:
            if not is_needed:  # above BEGIN BULK, files of the solver's own are common
                return None
            raise InputError(
                f"{place}: the included file {name!r} is not in {chain[0].parent}; "
                "copy it there, or correct the name and its letter case"
            )
        check_include(path, chain, len(self.included), place)
        self._repeated_bytes += path.stat().st_size * (path.resolve() in self._seen)
        if self._repeated_bytes > MAX_REPEATED_BYTES:
            raise InputError(
                f"{place}: more than {MAX_REPEATED_BYTES >> 20} MB are included again; "
                "include each file once"
            )
        self._seen.add(path.resolve())
        self.included.append(path)
        return path


def _file_name(rest: str, lines: Iterator[tuple[int, str]], place: str) -> str:
    """The name that follows INCLUDE. In quotes it may go on in the next of `lines`."""
    rest = rest.strip().removeprefix(",").strip()
    if not rest.startswith(("'", '"')):
        return rest.partition("$")[0].strip().replace("\\", "/")
    quote, parts = rest[0], [rest[1:]]
    while quote not in parts[-1]:
        if (following := next(lines, None)) is None:
            raise InputError(f"{place}: the name after INCLUDE has no closing quote; add it")
        parts.append(following[1].strip())
    return "".join(parts).partition(quote)[0].strip().replace("\\", "/")
