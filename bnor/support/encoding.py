"""The encoding of a text file, as far as the file itself tells."""

import codecs
from pathlib import Path


def marked_encoding(path: Path) -> str:
    """UTF-32 or UTF-16 if a byte-order mark or zero bytes say so, and otherwise UTF-8."""
    with path.open("rb") as file:
        start = file.read(200)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:  # about half in UTF-16; a stray one is no sign
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"
