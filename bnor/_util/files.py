"""Atomic writing, which leaves a file either whole or absent, and the detection of a text file's encoding."""

import codecs
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bnor._util.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a name beside `path`, and rename it onto `path` once it is on the disk.

    Whoever holds the old file open keeps reading the old file.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        abandoned.unlink(missing_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into an error that names the place."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None


def marked_encoding(path: Path) -> str:
    """Return UTF-32 or UTF-16 if a byte-order mark or zero bytes say so, and otherwise UTF-8."""
    with path.open("rb") as file:
        start = file.read(200)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:  # about half in UTF-16; a single one is no sign
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"
