"""The files that the setting `data`, `records` or `scan` names. The Snakefile imports this, so keep it light."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from bnor._util.errors import InputError
from bnor._util.files import marked_encoding
from bnor.readers.dumps import is_dump
from bnor.readers.labels import natural_order

logger = logging.getLogger(__name__)

_SUFFIXES = {".csv", ".tsv", ".nc", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".xlsx"}
_INSTRUMENTS = {".wav", ".tdms", ".uff", ".unv", ".seg2", ".sg2", ".dat", ".segy", ".sgy"}
_ROW_OF_NUMBERS = re.compile(r"^(?:[\s,;|\"]*[-+]?[\d.][\d.:eEdDT+-]*+){3}", re.MULTILINE)


def expand(setting: str, entries: Sequence[str], to_come: Sequence[Path] = ()) -> list[Path]:
    """Return the files of folders and patterns, in natural order. Those in `to_come` need not exist yet."""
    files = []
    for entry in entries:
        path = Path(entry).expanduser()
        if path.is_file() or path in to_come:
            found = [path]
        elif path.is_dir():
            found = _in_folder(setting, path)
        else:
            root = Path(path.anchor)
            found = [file for file in root.glob(str(path.relative_to(root))) if file.is_file()]
        if not found:
            raise InputError(f"{setting}: no data file matches {entry!r}; paths start from {Path.cwd()}")
        files += sorted(found, key=lambda file: (natural_order(str(file)), file))
    return list(dict.fromkeys(files))


def _in_folder(setting: str, folder: Path) -> list[Path]:
    """Return a folder's data files. An instrument's own are left out beside exports, which are the same cases."""
    files = sorted(folder.glob("[!.]*"))
    found = [file for file in files if _holds_data(file)]
    raw = [file for file in files if file not in found and file.suffix.lower() in _INSTRUMENTS]
    others = [file for file in files if file not in found + raw]
    reasons = {"they are no files of numbers": others, "they may be the sources of the others": found and raw}
    for reason, skipped in reasons.items():
        if skipped:
            logger.warning("%s: not read, since %s: %s", setting, reason, ", ".join(f.name for f in skipped))
    return found or raw


def _holds_data(file: Path) -> bool:
    """Return whether a file has a known suffix, is a LAMMPS dump, or is text with rows of numbers."""
    if not file.is_file() or file.name.startswith("~$"):  # an open workbook's lock
        return False
    if (suffix := file.suffix.lower()) in _SUFFIXES or is_dump(file):
        return True
    if suffix in _INSTRUMENTS - {".dat"}:  # which may be text
        return False
    with file.open(encoding=marked_encoding(file), errors="replace") as text:
        return len(_ROW_OF_NUMBERS.findall(text.read(200_000))) > 2
