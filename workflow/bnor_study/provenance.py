"""A record, beside a job's first output, of the settings, data and code that made it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from bnor.store.atomic import write_text


def _record_of(output: Path) -> Path:
    return output.with_name(f".{output.name}.settings")


def record(output: Path, settings: Mapping[str, Any]) -> None:
    write_text(_record_of(output), json.dumps(settings))


def is_current(output: Path, settings: Mapping[str, Any]) -> bool:
    try:
        return _record_of(output).read_text() == json.dumps(settings)
    except OSError:
        return False


def content_digests(files: Sequence[str], results: Path) -> list[str]:
    """Of a user's files, since an older file can replace a newer one. The study's own have their rules."""
    return [
        _content_digest(file)
        for file in files
        if not Path(file).is_relative_to(results) or Path(file).name != "training.nc"
    ]


@cache
def _content_digest(file: str) -> str:
    with Path(file).open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
