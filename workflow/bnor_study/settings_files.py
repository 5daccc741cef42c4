"""Each job's settings, as one of its input files.

They include digests of the job's code and of the user's data. A job that ends leaves a copy of them beside its
results, as their record. While the two agree, the input is `ancient`. Otherwise it is newer than the results, so
Snakemake reruns the job, with or without what it remembers in .snakemake/.
"""

import hashlib
import json
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from snakemake.io import ancient

from bnor.support.atomic import write_text

_FOLDER = Path(".snakemake/bnor-settings")  # not among the results, which a dry run must leave alone


def settings_input(settings: Mapping[str, Any], record: Path) -> Any:
    """`record` is where the job keeps its copy."""
    plain = to_jsonable_python(settings)
    text = json.dumps(plain).encode()
    # Each set of settings has its own file, so that a dry run cannot change those of a job that waits to start.
    # It has its own folder too, since Snakemake lists a folder only once.
    file = _FOLDER / hashlib.sha256(text + bytes(record)).hexdigest()[:16] / "settings.json"
    is_current = record.exists() and record.read_bytes() == text
    if not (is_current and file.exists()):
        # With the time in it, since Snakemake overlooks a newer input whose content it remembers.
        write_text(file, json.dumps({"settings": plain, "record": str(record), "written": time.time()}))
    return ancient(str(file)) if is_current else str(file)


@cache
def content_digest(file: str) -> str:
    """Its time will not do, since an older file can replace a newer one."""
    with Path(file).open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
