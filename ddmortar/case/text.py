"""Text files as editors save them."""

import codecs
import re
from pathlib import Path

from ddmortar.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Read as Windows-1252, other code pages give runs of accents, and UTF-8 gives pairs like "Ã©".
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]")


def read_text(path: Path, *, comment: str | None = None) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed.

    With the sign that starts a `comment`, text outside comments that seems to be in another
    code page is refused.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # DOS tools end a file with Ctrl-Z.
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if comment and encoding == "cp1252":
            _refuse_garbled(path, text, comment)
        return text
    raise InputError(f"{path}: this is not readable text; save it as UTF-8")


def _refuse_garbled(path: Path, text: str, comment: str) -> None:
    for number, line in enumerate(text.split("\n"), start=1):
        if _GARBLED.search(line.partition(comment)[0]):
            raise InputError(
                f"{path}: line {number}: the encoding is neither UTF-8 nor Windows-1252 "
                "throughout; save the file as UTF-8"
            )


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
