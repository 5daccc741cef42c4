"""Which library opens a file. Its first bytes tell, and only failing that its name.

A new format needs a function that yields `Contents`, and its signature in `_SIGNATURES`.
"""

import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TypeVar

import xarray as xr

from bnor._util.errors import InputError
from bnor._util.files import marked_encoding
from bnor.readers.containers import of_datasets, open_hdf5, open_matlab, open_netcdf, open_npy, open_npz
from bnor.readers.contents import PASS_ARRAYS, Budget, Contents, blaming, parsing
from bnor.readers.hints import Hints
from bnor.readers.instruments import open_traces, seg2, segy, tdms, uff, wav
from bnor.readers.text import open_text, open_workbook

Source = Path | xr.Dataset
Opener = Callable[[Path, Hints, Budget], Iterator[Contents]]
T = TypeVar("T")

_BYTES_SAMPLED = 2000  # they hold any signature, and enough characters to tell text from binary data
_CONTROLS_IN_TEXT = 0.01  # of the characters, at most. Binary data has a tenth of them, or more
_EXTRA = ("nptdms", "obspy", "pyuff", "segyio")
_SIGNATURES: dict[bytes, Opener] = {
    rb"\x89HDF": open_hdf5,
    rb"MATLAB 7\.3": partial(open_hdf5, is_matlab=True),
    rb"MATLAB 5": open_matlab,
    rb"CDF[\x01\x02\x05]": open_netcdf,
    rb"\x93NUMPY": open_npy,
    rb"(RIFF|RIFX|RF64)....WAVE": partial(open_traces, wav),
    rb"TDSm": partial(open_traces, tdms),
    rb"\s*-1 *[\r\n]+ +\d+[b\s]": partial(open_traces, uff),
    rb"U:\x01\x00|:U\x00\x01": partial(open_traces, seg2),
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old workbook (unless you save it as xlsx)",
    rb"\x1f\x8b|PK\x03\x04|BZh\d|\xfd7zXZ": "an archive (unless you unpack it)",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\s*(\{|\[\s*[\[{])": "JSON",
    rb"\s*<[?\w]": "XML",
}


def read_each(
    sources: Sequence[Source], hints: Hints, budget: Budget, read: Callable[[Contents, Path], Iterable[T]]
) -> list[T]:
    """Return all that `read` finds in every sheet of every source. A refusal gets the names of its file and sheet."""
    found: list[T] = []
    for source in sources:
        path = source if isinstance(source, Path) else Path("dataset")
        with blaming(f"{path}: "):
            for contents in contents_of(source, hints, budget):
                if hints.sheet and not contents.sheet:
                    raise InputError("it has no sheets; leave the setting sheet out")
                sheet = blaming(f"sheet {contents.sheet!r}: ", ". The setting sheet chooses one sheet")
                with sheet if contents.has_siblings else nullcontext():
                    found += read(contents, path)
    return found


def contents_of(source: Source, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield each sheet's contents, or empty ones if there is none. The file stays open until the next is asked for."""
    sheets = _opened(source, hints, budget)
    for count in itertools.count():
        with parsing("this file"):
            contents = next(sheets, None)
        if contents is None and count:
            return
        yield contents or Contents("", [])


def _opened(source: Source, hints: Hints, budget: Budget) -> Iterator[Contents]:
    try:
        if isinstance(source, xr.Dataset):
            yield of_datasets("dataset", {"/": source})
        else:
            yield from _opener(source)(source, hints, budget)
    except ModuleNotFoundError as error:
        if (library := str(error.name).partition(".")[0]) not in _EXTRA:
            raise
        raise InputError(f"its format needs bnor's extra `instruments`; run: pip install {library}") from None


def _opener(path: Path) -> Opener:
    with path.open("rb") as file:
        start = file.read(_BYTES_SAMPLED)
    for signature, opener in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return opener
    if path.suffix.lower() in (".sgy", ".segy") or start.startswith("C 1".encode("cp500")):  # in EBCDIC
        return partial(open_traces, segy)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            parts = "\n".join(archive.namelist())
        if found := re.search(r"(\.npy)$|^xl/|^content\.xml", parts, re.MULTILINE):
            return open_npz if found[1] else open_workbook
    kind = next((kind for signature, kind in _NOT_READ.items() if re.match(signature, start)), "")
    controls = re.findall("[\0-\x08\x0e-\x19]", start.decode(marked_encoding(path), errors="replace"))
    if kind or len(controls) > max(_CONTROLS_IN_TEXT * len(start), 1):
        raise InputError(f"{kind or f'this binary {path.suffix} format'} is not read; {PASS_ARRAYS}")
    return open_text
