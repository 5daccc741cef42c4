"""Each job's settings, as one of its input files.

The file is named by a digest of its content, which covers the job's code and the user's data too. Any change
so gives the job an input that is newer than its results, and Snakemake reruns it with no help from
.snakemake/. A job that ends removes the files of its other settings, so that going back is a change as well.
"""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from bnor.support.atomic import write_text


def settings_path(folder: Path, settings: Mapping[str, Any]) -> Path:
    """`folder` is the job's own. The file is written unless it is there."""
    text = json.dumps(settings, default=to_jsonable_python)
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        write_text(path, text)
    return path


def remove_other_settings(path: Path) -> None:
    for other in set(path.parent.glob("*.json")) - {path}:
        other.unlink(missing_ok=True)


@cache
def content_digest(file: str) -> str:
    """Its time will not do, since an older file can replace a newer one."""
    with Path(file).open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
