"""One case as it was found in a file, and the names that its quantities go by."""

import re
from dataclasses import dataclass
from pathlib import Path

from bnor.support.arrays import Array
from bnor.support.errors import InputError

_ALIASES = {"t": "time", "position": "x", "u": "displacement", "f": "force", "body force": "force"}


@dataclass(frozen=True)
class Field:
    """`displacement` and `force` are (time, x), with both coordinates ascending."""

    file: Path
    name: str
    time: Array
    x: Array
    displacement: Array
    force: Array | None
    density: float | None = None

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.file}, case {self.name!r}: {problem}")


def quantity(label: str) -> str:
    """What a column or variable holds, whatever its letter case and whatever unit follows it."""
    bare = " ".join(re.split(r"[(\[/]", label)[0].replace("_", " ").strip("#'\" \t\ufeff").lower().split())
    return _ALIASES.get(bare, bare)
