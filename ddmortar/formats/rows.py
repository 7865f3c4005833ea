"""Lines of numbers in text files, parsed without a loop over the lines."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddmortar.arrays import Ints, offsets
from ddmortar.errors import InputError
from ddmortar.formats.numbering import join

# Pieces of this size stay in the processor's cache, so a large file costs no more for each byte.
_CHUNK_BYTES = 1 << 18
_LARGEST_EXACT = 2**53
_FEW = 16  # values, which Python checks faster than NumPy


@dataclass(frozen=True)
class Passage:
    """A stretch of a text file, and the number of its first line."""

    path: Path
    line: int
    text: bytes

    def place(self, lines_down: int = 0) -> str:
        return f"{self.path}, line {self.line + lines_down}"


@dataclass(frozen=True)
class Rows:
    """The lines of a passage that hold numbers.

    Attributes:
        values: all numbers, end to end.
        widths: (rows,) how many each row holds.
        lines: (rows,) how far down the passage each row is.
    """

    passage: Passage
    values: NDArray[Any]
    widths: Ints
    lines: Ints

    @cached_property
    def starts(self) -> Ints:
        """(rows,) where each row begins in `values`."""
        return offsets(self.widths)[:-1]

    def place(self, row: Any) -> str:
        return self.passage.place(int(self.lines[row]))

    def place_of_value(self, index: Any) -> str:
        if not len(self.widths):
            return self.passage.place()
        return self.place(np.searchsorted(self.starts, index, side="right") - 1)

    def table(self, width: int) -> NDArray[Any]:
        """(rows, width): longer rows are cut, and shorter ones filled with zeros."""
        if (self.widths == width).all():
            return self.values.reshape(-1, width)
        table = np.zeros((len(self.widths), width), self.values.dtype)
        for column in range(width):
            present = self.widths > column
            table[present, column] = self.values[self.starts[present] + column]
        return table


def parse_rows(passage: Passage, kind: type[int] | type[float]) -> Rows:
    """Parse numbers that blanks separate, or refuse the first word that is not of `kind`."""
    text = passage.text
    values = [np.empty(0, kind)]
    widths: list[Ints] = []
    start = lines_down = 0
    while start < len(text):
        end = text.find(b"\n", start + _CHUNK_BYTES) + 1 or len(text)
        chunk = text[start:end]
        counts = _words_in_each_line(chunk)
        numbers = _parse(chunk, kind, int(counts.sum()))
        if numbers is None:
            raise _bad_word(Passage(passage.path, passage.line + lines_down, chunk), kind)
        values.append(numbers)
        widths.append(counts)
        start, lines_down = end, lines_down + len(counts)
    all_widths = join(widths)
    lines = np.flatnonzero(all_widths)
    return Rows(passage, np.concatenate(values), all_widths[lines], lines)


def first_fraction(values: NDArray[Any]) -> int | None:
    """The position of the first value that is not exactly a whole number."""
    if len(values) <= _FEW and all(
        value % 1 == 0 and abs(value) < _LARGEST_EXACT for value in values.tolist()
    ):
        return None
    whole = (np.abs(values) < _LARGEST_EXACT) & (values == np.floor(values))
    return None if whole.all() else int(np.argmin(whole))


def _words_in_each_line(chunk: bytes) -> Ints:
    characters = np.frombuffer(chunk if chunk.endswith(b"\n") else chunk + b"\n", np.uint8)
    blank = characters <= ord(" ")
    word_ends = np.flatnonzero(blank[1:] > blank[:-1])
    line_ends = np.flatnonzero(characters == ord("\n"))
    return np.diff(np.searchsorted(word_ends, line_ends), prepend=0)


def _parse(text: bytes, kind: type, count: int) -> NDArray[Any] | None:
    if not text.strip():
        return np.empty(0, kind)
    # At a bad word NumPy 1 warns and NumPy 2 raises. The closing 0 exposes a lone last sign.
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        try:
            numbers: NDArray[Any] = np.fromstring(text + b" 0", dtype=kind, sep=" ")
        except (ValueError, DeprecationWarning):
            return None
    return numbers[:-1] if len(numbers) == count + 1 else None


def _bad_word(passage: Passage, kind: type) -> InputError:
    lines_down, word = next(
        (lines_down, word)
        for lines_down, line in enumerate(passage.text.split(b"\n"))
        if _parse(line, kind, len(line.split())) is None
        for word in line.split()
        if _parse(word, kind, 1) is None
    )
    return InputError(
        f"{passage.place(lines_down)}: {word[:40].decode(errors='replace')!r} is not a "
        f"{'whole number' if kind is int else 'number'}; correct it, or export the mesh again"
    )
