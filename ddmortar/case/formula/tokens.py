"""The words of an expression, and what to say about characters that are none."""

import re
import unicodedata
from typing import NamedTuple

from ddmortar.errors import InputError

MAX_LENGTH = 10_000

DASHES = "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}"
CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"

# Text pasted from a paper has these, and each has only one meaning.
_SYNONYMS = {
    "**": "^",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{GREEK SMALL LETTER PI}": "pi",
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*|\N{GREEK SMALL LETTER PI})"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_SYMBOLS = {"+", "-", "*", "/", "^", "(", ")", ",", "<", ">", "<=", ">=", "==", "!="}
_CURES = {
    "=": "write only the right-hand side of a formula, and compare with ==, <= or >=",
    "&": "write 'and'",
    "|": "write 'or', or abs(...) for an absolute value",
    "!~": "write 'not'",
    "[]{}": 'group with round brackets, and write a list outside the quotes: ["x", "y"]',
    "?:": "write where(condition, a, b)",
    "%": "write a fraction, or a - b*floor(a/b) for a remainder",
    ".": "write a number like 1.5, and a function without a prefix, like sin(x)",
    "\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}": "write a power as x^2",
    "\N{DEGREE SIGN}": "angles are in radians, so multiply by pi/180",
    "\"'" + CURLY_QUOTES: "remove the quotation marks inside the expression",
}


class Token(NamedTuple):
    kind: str  # "number", "name", "symbol" or "end"
    text: str
    start: int


def tokenize(text: str) -> list[Token]:
    """The tokens of an expression, with one of kind "end" after the last."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text)} characters and the limit is {MAX_LENGTH}; "
            "shorten it, or give a function from Python"
        )
    if text.startswith("<Python function"):
        raise InputError("a Python function stood here, and no file can hold it; write a formula")
    tokens = []
    for match in _TOKEN.finditer(text.translate(dict.fromkeys(map(ord, DASHES), "-"))):
        word = _SYNONYMS.get(match[0], match[0])
        if match.lastgroup == "symbol" and word not in _SYMBOLS:
            cure = next((c for marks, c in _CURES.items() if word in marks), "remove it")
            raise refusal(text, match.start(), f"{describe_character(word)} is not allowed", cure)
        # E and T keep their case: they are more likely a modulus and a temperature than e and t.
        word = word if word in ("E", "T") else word.lower()
        tokens.append(Token(str(match.lastgroup), word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def refusal(text: str, position: int, cause: str, cure: str) -> InputError:
    """An error that quotes the text around a position."""
    start, end = max(position - 30, 0), position + 30
    excerpt = "..." * (start > 0) + text[start:end] + "..." * (end < len(text))
    where = "the end" if position >= len(text) else f"character {position + 1}"
    return InputError(f"{cause} at {where} of {excerpt!r}; {cure}")


def describe_character(character: str) -> str:
    """A character with its Unicode name, unless it is plain to see."""
    if character.isascii() and character.isprintable():
        return repr(character)
    return f"U+{ord(character):04X} ({unicodedata.name(character, 'a control character').lower()})"


def decimal_comma_at(text: str, position: int) -> tuple[str, str] | None:
    """The number around a comma between two digits, as written and with a point instead."""
    before = re.search(r"[0-9]{1,30}$", text[max(position - 30, 0) : position])
    after = re.match(r",[0-9]{1,30}", text[position : position + 31])
    if not (before and after):
        return None
    written = before[0] + after[0]
    return written, written.replace(",", ".")
