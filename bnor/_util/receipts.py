"""Provenance: the tie between a derived file and the content that it came from.

A file's *sources* are the digests of the files that it was made from, by their paths from its own folder. They include
what those were made from in turn, as far as that lies in the same folder. The file is stale once a source has other
content. A source that is gone, or was not copied along, makes nothing stale.

A study keeps a hidden `Receipt` beside each result. A netCDF file repeats its sources as an attribute, so that its tie
survives a copy that leaves hidden files behind. The Snakefile imports this, so keep it light.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from bnor._util.files import write_text

COARSEST_TICK = 2  # seconds, of any file system's clock

# Each file's last digest, with its identity, size and dates then. Its `ctime` shows any write, and cannot be set.
known_digests: dict[str, tuple[str, str]] = {}


@dataclass(frozen=True)
class Receipt:
    """The digests of a result's own `content`, of its `sources`, and of the `settings` of the job that made it."""

    content: str
    sources: dict[str, str]
    settings: str = ""

    @classmethod
    def of(cls, result: Path) -> "Receipt | None":
        """Return a result's receipt, or None if it has none that can be read."""
        try:
            return cls(**json.loads(_hidden_beside(result).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None


def write_receipt(result: Path, sources: Mapping[str, str], settings: str = "") -> None:
    """Write the receipt of a result that has just been made."""
    write_text(_hidden_beside(result), json.dumps(asdict(Receipt(digest(result), dict(sources), settings))))


def remove_receipt(result: Path) -> None:
    """Remove a result's receipt, if it has one."""
    _hidden_beside(result).unlink(missing_ok=True)


def _hidden_beside(result: Path) -> Path:
    return result.with_name(f".{result.name}.settings")


def sources_for(folder: Path, inputs: Iterable[Path]) -> dict[str, str]:
    """Return the sources of a file in `folder` that is made from these inputs, as they are now."""
    direct = {}
    inherited: dict[str, str] = {}
    for file in inputs:
        direct[os.path.relpath(file, folder)] = digest(file)
        if receipt := Receipt.of(file):
            inherited |= {
                os.path.relpath(file.parent / name, folder): content
                for name, content in receipt.sources.items()
            }
    return in_own_folder(inherited) | direct


def in_own_folder(sources: Mapping[str, str]) -> dict[str, str]:
    """Return those sources that lie beside their file."""
    return {name: content for name, content in sources.items() if os.sep not in name}


def changed(folder: Path, sources: Mapping[str, str]) -> list[str]:
    """Return the names of those sources whose content is no longer the same."""
    found = {name: _last_content(Path(os.path.normpath(folder / name))) for name in sources}
    return [name for name, content in found.items() if content not in (None, sources[name])]


def _last_content(file: Path) -> str | None:
    if file.is_file():
        return digest(file)
    receipt = Receipt.of(file)
    return receipt.content if receipt else None


def digest(file: Path) -> str:
    """Return a digest of a file's content. Its date will not do, since an older file can replace a newer one."""
    with file.open("rb") as content:
        status = os.fstat(content.fileno())
        state = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        known_state, found = known_digests.get(str(file), ("", ""))
        if state == known_state:
            return found
        # A further write within the clock's same tick would not show, so a new file's digest is not kept.
        is_settled = time.time() - status.st_ctime > COARSEST_TICK
        found = hashlib.file_digest(content, "sha256").hexdigest()[:16]
    if is_settled:
        known_digests[str(file)] = state, found
    return found
