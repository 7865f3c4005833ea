"""An input deck as a list of keywords with their data lines, includes followed."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ddmortar.case.text import read_text
from ddmortar.errors import InputError
from ddmortar.formats.includes import check_include
from ddmortar.formats.rows import Passage, Rows, parse_rows

MAX_GIGABYTES = 16

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
# Some writers end a complete keyword line with a comma, so the next must look like parameters.
_MORE_PARAMETERS = re.compile(
    rb"[ \t]*(?:[a-z][a-z ]*=|(?:generate|internal|unsorted)[ \t]*(?:,|$))", re.I | re.M
)
_EMPTY_FIELD = re.compile(rb",(?=[ \t]*,[ \t,]*[^\s,])")
_FORTRAN_EXPONENT = re.compile(rb"[dD](?=[-+\d])")


@dataclass
class Card:
    """A keyword line and its data. Keywords and parameter names are upper case, without blanks."""

    keyword: str
    parameters: dict[str, str]
    place: str
    data: list[Passage] = field(default_factory=list)
    written: str = ""  # the keyword in upper case, with its blanks

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"{self.place}: *{self.keyword} has no {parameter}=; add it")
        return self.parameters[parameter]

    def lines(self) -> list[tuple[str, list[str]]]:
        """The place and the fields of each data line that has any."""
        return [
            (passage.place(lines_down), fields)
            for passage in self.data
            for lines_down, line in enumerate(passage.text.decode().split("\n"))
            if (fields := [unquote(word) for word in _FIELD.findall(line) if word.strip()])
        ]

    def integer_rows(self) -> list[Rows]:
        return [parse_rows(replace(p, text=p.text.replace(b",", b" ")), int) for p in self.data]

    def real_rows(self) -> list[Rows]:
        return [parse_rows(replace(p, text=_from_fortran(p.text)), float) for p in self.data]


def _from_fortran(text: bytes) -> bytes:
    """An empty field is zero, and D may mark the exponent."""
    if b"D" in text or b"d" in text:
        text = _FORTRAN_EXPONENT.sub(b"e", text)
    return _EMPTY_FIELD.sub(b",0", text).replace(b",", b" ")


def unquote(word: str) -> str:
    return word.replace('"', "").strip()


class Deck:
    """The cards of a file and of all that it includes.

    Attributes:
        cards: in the order of reading, without the *INCLUDE lines.
        included: the other files that were read.
    """

    def __init__(self, path: Path) -> None:
        self.cards: list[Card] = []
        self.included: list[Path] = []
        self._bytes = 0
        self._read([path])

    def _read(self, chain: list[Path]) -> None:
        """Read the last of `chain`, in which each file includes the next."""
        path = chain[-1]
        with suppress(OSError):  # reading names the cause
            self._bytes += path.stat().st_size
        if self._bytes > MAX_GIGABYTES * 10**9:
            raise InputError(
                f"{path}: with this file the deck has more than {MAX_GIGABYTES} GB, where a file "
                "counts each time that it is included; use a coarser mesh, and `refine`"
            )
        # Web pages and word processors leave no-break spaces, and joined files byte-order marks.
        text = read_text(path).replace("\xa0", " ").replace("\ufeff", "").encode() + b"\n"
        position, line = 0, 1
        while position < len(text):
            start = _next_starred_line(text, position)
            self._add_data(Passage(path, line, text[position:start]))
            line += text.count(b"\n", position, start)
            position = _end_of_keyword(text, start)
            starred = text[start:position].decode().strip()
            if starred and not starred.startswith("**"):
                self._add_card(_parse_keyword(starred, f"{path}, line {line}"), chain)
            line += text.count(b"\n", start, position)

    def _add_data(self, passage: Passage) -> None:
        if self.cards and passage.text and not passage.text.isspace():
            self.cards[-1].data.append(passage)

    def _add_card(self, card: Card, chain: list[Path]) -> None:
        if card.keyword != "INCLUDE":
            self.cards.append(card)
        has_data_file = card.keyword in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
        if card.keyword == "INCLUDE" or (has_data_file and "INPUT" in card.parameters):
            path = _locate(card, chain)
            check_include(path, chain, len(self.included), card.place)
            self.included.append(path)
            self._read([*chain, path])


def _next_starred_line(text: bytes, position: int) -> int:
    """Where the next keyword or comment begins, or else the end."""
    while (star := text.find(b"*", position)) >= 0:
        start = text.rfind(b"\n", 0, star) + 1
        if not text[start:star].strip():
            return start
        position = text.index(b"\n", star)
    return len(text)


def _end_of_keyword(text: bytes, start: int) -> int:
    end = text.find(b"\n", start) + 1 or len(text)
    if not text[start:end].lstrip().startswith(b"**"):
        while text[start:end].rstrip().endswith(b",") and _MORE_PARAMETERS.match(text, end):
            end = text.index(b"\n", end) + 1
    return end


def _parse_keyword(line: str, place: str) -> Card:
    keyword, *fields = _FIELD.findall(line)
    pairs = (field.partition("=") for field in fields if field.strip())
    parameters = {squeeze(key): unquote(value) for key, _, value in pairs}
    written = "*" + " ".join(keyword[1:61].split()).upper()
    return Card(squeeze(keyword[1:]), parameters, place, written=written)


def squeeze(word: str) -> str:
    return "".join(word.split()).upper()


def _locate(card: Card, chain: list[Path]) -> Path:
    """Look beside the main file, where the solvers run, and then beside the including one."""
    name = card.required("INPUT").replace("\\", "/")
    for folder in (chain[0].parent, chain[-1].parent):
        try:
            if (folder / name).is_file():
                return folder / name
        except OSError as error:
            raise InputError(f"{card.place}: {error.strerror}; check INPUT=") from None
    raise InputError(
        f"{card.place}: the included file {name!r} is not in {chain[0].parent}; "
        "copy it there, or correct the name and its letter case"
    )
