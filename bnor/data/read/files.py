"""The files that a bar's `data` setting names."""

import re
from collections.abc import Sequence
from pathlib import Path

from bnor.support.errors import InputError

_SUFFIXES = {".csv", ".tsv", ".nc"}


def expand(setting: str, entries: Sequence[str], to_come: Sequence[Path] = ()) -> list[Path]:
    """Folders and patterns become their files, in natural order. Those in `to_come` need not exist yet."""
    files = []
    for entry in entries:
        path = Path(entry).expanduser()
        if path.is_file() or path in to_come:
            found = [path]
        elif path.is_dir():
            found = [file for file in path.glob("[!.]*") if file.suffix.lower() in _SUFFIXES]
        else:
            found = [
                file for file in Path(path.anchor).glob(str(path.relative_to(path.anchor))) if file.is_file()
            ]
        if not found:
            raise InputError(f"{setting}: no data file matches {entry!r}; paths start from {Path.cwd()}")
        files += sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))
    return list(dict.fromkeys(files))
