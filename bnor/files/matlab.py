"""MATLAB's files of versions 5 to 7. SciPy loads them whole, so their values are counted first."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.sparse import issparse

from bnor.files.contents import Budget, Contents, Variable
from bnor.files.decoding import stored, unusable
from bnor.files.hints import Hints

_HEADER = 128  # bytes, of which the last two show the byte order
# The types of a file's elements.
_ARRAY, _COMPRESSED = 14, 15
_BYTES_IN_A_VALUE = {3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CHUNK = 2**14  # bytes, which unpack to a thousand times as many at the most


def open_matlab(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    total = 0
    for count in _counts(path):
        total += count
        budget.check(max(count, total / 2))  # with room for a force beside the wave
    content = loadmat(path, simplify_cells=True)
    yield Contents(path.stem, list(_variables("", content)))


def _variables(path: str, value: Any) -> Iterator[Variable]:
    """Structures are groups, and the members of a cell array or an array of structures are numbered."""
    if isinstance(value, dict):
        for name in (name for name in value if not name.startswith("__")):
            yield from _variables(f"{path}/{name}", value[name])
    elif issparse(value):
        yield from stored(path, value, value.toarray, {})
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        for number, member in enumerate(np.ravel(value) if isinstance(value, np.ndarray) else value, start=1):
            yield from _variables(f"{path}{{{number}}}", member)
    elif np.asarray(value).dtype.kind in "fiuc":
        yield from stored(path, np.asarray(value), lambda: value, {})
    elif np.asarray(value).dtype.names:
        yield from unusable(path, "is an object, such as a table; save it as an array of numbers")


def _counts(path: Path) -> Iterator[int]:
    """The number of values in each array, however deeply it is nested, from the tags that head them."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER).endswith(b"IM") else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            kind, left = tag.unpack(start)
            unpack = zlib.decompressobj().decompress if kind == _COMPRESSED else bytes
            pending = b""
            at = 0
            while chunk := file.read(min(left, _CHUNK)):
                left -= len(chunk)
                pending += unpack(chunk)
                while at + tag.size <= len(pending):
                    kind, size = tag.unpack_from(pending, at)
                    at += tag.size
                    has_data_in_tag = kind >= 2**16
                    if kind not in (_ARRAY, _COMPRESSED) and not has_data_in_tag:
                        yield size // _BYTES_IN_A_VALUE.get(kind, 1)
                        at += size + -size % 8
                pending, at = pending[at:], max(at - len(pending), 0)
