"""Apply `--set KEY=VALUE` to the data of a case file."""

import datetime
import re
import tomllib
from typing import Any, get_origin

from ddmortar.case.formula.tokens import CURLY_QUOTES
from ddmortar.case.paths import fold
from ddmortar.case.schema import Case
from ddmortar.case.tables.geometry import default_name
from ddmortar.case.tables.table import Fault, Key, format_key
from ddmortar.errors import InputError, suggest

_LISTS = [key for key, field in Case.model_fields.items() if get_origin(field.annotation) is list]
_MAX_PARTS = 20


def apply_override(data: dict[str, Any], override: str, label: str) -> Key:
    """Change `data` as one KEY=VALUE says, and return the key that was set."""
    dotted, equals, value = override.partition("=")
    # Messages write an entry as subdomain[2], so that form works too.
    parts = [part.strip() for part in re.sub(r"\[([^][]*)\]", r".\1", dotted).split(".")]
    try:
        if not equals or not all(parts) or len(parts) > _MAX_PARTS:
            raise Fault("this is not KEY=VALUE; write it like solver.rtol=1e-10")
        return _assign(data, parts, _parse_value(value.strip()))
    except Fault as fault:
        raise InputError(f"{label}: --set {override[:100]!r}: {fault}") from None


def _parse_value(text: str) -> Any:
    """The value as TOML, or else the text itself."""
    if not text:
        raise Fault("the value is missing; write it after the = with no space")
    if text[0] in CURLY_QUOTES:
        raise Fault("these are curly (smart) quotes; write straight ones, or none")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise Fault(
                'this is not a TOML list or table; write it like [1, "2*x"] or {power = 1.5}, '
                "with no decimal comma, and put the whole option in single quotes"
            ) from None
        return text
    return text if isinstance(value, datetime.date | datetime.time) else value


def _assign(data: dict[str, Any], parts: list[str], value: Any) -> Key:
    if parts[0] in _LISTS:
        entries = data.setdefault(parts[0], [])
        data[parts[0]] = [entries] if isinstance(entries, dict) else entries
    holder: Any = data
    key: Key = ()
    while True:
        step: str | int
        if isinstance(holder, list):
            step, parts = _find_entry(holder, parts, key)
        elif isinstance(holder, dict):
            step, *parts = parts
            holder.setdefault(step, {})
        else:
            raise Fault(f"{format_key(key)} is a single value; set it as a whole")
        key = (*key, step)
        if not parts:
            holder[step] = value
            return key
        holder = holder[step]


def _find_entry(entries: list[Any], parts: list[str], key: Key) -> tuple[int, list[str]]:
    """The index of the entry that the first parts name, and the parts that are left."""
    names = [_entry_name(entry, index, key) for index, entry in enumerate(entries)]
    # A name may hold dots.
    for count in range(len(parts), 0, -1):
        wanted = ".".join(parts[:count])
        found = [i for i, name in enumerate(names) if name and fold(name) == fold(wanted)]
        if len(found) > 1:
            raise Fault(f"{len(found)} entries are called {wanted!r}; give the number of one")
        if found:
            return found[0], parts[count:]
    if re.fullmatch(r"[0-9]{1,9}", parts[0]):
        index = int(parts[0]) - 1
        if index == len(entries):
            entries.append({})
        if 0 <= index < len(entries):
            return index, parts[1:]
    cure = "give its number, counted from 1"
    if any(names):
        cure += f", or its name: {suggest(parts[0], filter(None, names))}"
    raise Fault(f"{format_key(key)} has no entry {parts[0]!r} among its {len(entries)}; {cure}")


def _entry_name(entry: Any, index: int, key: Key) -> str:
    if not isinstance(entry, dict):
        return ""
    name = entry.get("name", entry.get("on"))
    if name is None and key == ("subdomain",):
        return default_name(entry.get("part"), entry.get("mesh"), index)
    return name.strip() if isinstance(name, str) else ""
