"""Read TOML, and explain a syntax error by what people type instead."""

import re
import tomllib
from typing import Any

from ddmortar.case.formula.tokens import CURLY_QUOTES, DASHES, decimal_comma_at, describe_character
from ddmortar.errors import InputError

_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_MESH_PATH = re.compile(r'((?:^|[{,])[ \t]*mesh[ \t]*=[ \t]*")([^"\n]*)', re.MULTILINE)
_BACKSLASH = re.compile(r"(\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}|\\$)|\\")
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")

# Each pattern is tried on the faulty line, with its strings and its comment blanked.
_SLIPS = (
    (r"^\s*```", "this is a Markdown code fence; remove the line"),
    (r"^\s*(//|;|%|!|--)", "this is not a TOML comment; start a comment with #"),
    (r"^\s*[\w.-]+\s*:", "a colon follows the key; write key = value"),
    (r"=\s*$", "the value is missing; add one, or remove the line"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "this has capitals; write true or false in lower case"),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "a point needs digits on both sides; write 0.5 or 5.0"),
    (r"[=\[,]\s*[-+]?0\d", "a number cannot start with 0; remove the zeros in front"),
    (r";", "a semicolon is out of place; separate entries with commas, and keys with new lines"),
    (r"=\s*\{[^}]*$", "a { is not closed; write a { ... } table on one line"),
    (r",\s*\}", "a comma stands before the }; remove it"),
    (r"[\"']", "a quotation mark has no partner; close the text on the same line"),
    (r"=\s*\([^()]*,", "these brackets are round; write a list in square brackets, like [1, 0]"),
    (
        r"=[\s\[]*(?!true|false)[A-Za-z(]|[\d)]\s*[*/^]|,\s*[A-Za-z]\w*\s*[,\]]",
        'text and formulas need quotes; write them like "dual" or "2*x"',
    ),
    (r"=\s*[-+\d.eE]+\s+[^\s,}\]]", "something follows the number; leave out units and spaces"),
)


def parse_toml(text: str, label: str) -> dict[str, Any]:
    """The data of a case file. An InputError names the line, the cause and the cure."""
    text = _MESH_PATH.sub(lambda found: found[1] + _forward_slashes(found[2]), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{label}: {_explain(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{label}: brackets are nested too deeply; no key needs that") from None
    except ValueError:
        raise InputError(f"{label}: a number has thousands of digits; shorten it") from None


def _forward_slashes(path: str) -> str:
    """To TOML, "parts\\right.msh" holds a carriage return, and "parts\\left.msh" is an error."""
    return _BACKSLASH.sub(lambda found: found[1] or "/", path)


def _explain(error: str, text: str) -> str:
    position = _POSITION.search(error)
    complaint = _POSITION.sub("", error)[:100]
    lines = text.split("\n")
    if position and position[1]:
        row, column = int(position[1]), int(position[2]) - 1
    else:
        row = len(text.rstrip().split("\n"))
        column = len(lines[row - 1])
    line = lines[row - 1]
    start = max(column - 60, 0)
    excerpt = line[start : start + 100].strip()
    return f"line {row}, {excerpt!r}: {_diagnose(complaint, line[:2000], column)}"


def _diagnose(complaint: str, line: str, column: int) -> str:
    code = _STRING_OR_COMMENT.sub(lambda s: ("_" if s[0][0] != "#" else " ") * len(s[0]), line)
    if any(quote in code for quote in CURLY_QUOTES):
        return 'these are curly (smart) quotes; write straight ones: "..."'
    if any(dash in code for dash in DASHES):
        return "this has a typographic (Unicode) minus sign or dash; write the keyboard's -"
    if complaint.startswith(("Cannot declare", "Cannot overwrite", "Cannot mutate", "Duplicate")):
        if header := re.match(r"\s*\[+\s*([\w.]+)", code):
            return (
                f"{header[1]} appears twice; start every entry of a list with [[{header[1]}]], "
                "and merge the keys of a single table"
            )
        return "this key is set twice; remove one, or start a new entry with its [[header]]"
    for comma in re.finditer(",", code[: column + 30]):
        # Inside square brackets, a comma between digits is an ordinary one.
        before = code[: comma.start()]
        is_in_list = before.count("[") > before.count("]")
        if not is_in_list and (found := decimal_comma_at(code, comma.start())):
            return f"{found[0]} has a decimal comma; write {found[1]}, or a list in [brackets]"
    for character in code + line[column : column + 1]:
        if character != "\t" and not character.isprintable():
            return f"this has the invisible character {describe_character(character)}; retype it"
    if complaint.startswith(("Unescaped", "Invalid hex", "Escaped")):
        return "a backslash in double quotes is an escape; write / or use 'single quotes'"
    for pattern, message in _SLIPS:
        if re.search(pattern, code):
            return message
    return f"this is not valid TOML ({complaint}); check the brackets and commas up to here"
