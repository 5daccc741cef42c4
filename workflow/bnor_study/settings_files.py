"""Each job's settings, as one of its input files.

They include digests of the job's code and of the user's data. A job that ends leaves a copy of them beside its
first output, as a receipt. While the two agree, the input is `ancient`. Otherwise it is dated after that output,
so Snakemake reruns the job, with or without what it remembers in .snakemake/.
"""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from snakemake.io import ancient

from bnor.support.atomic import write_text

_FOLDER = Path(".snakemake/bnor-settings")  # not among the results, which a dry run must leave alone
_COARSEST_TICK = 2  # seconds, of any file system's clock


def settings_input(settings: Mapping[str, Any], output: Path) -> Any:
    """The receipt goes by the output's name, since a bar's file may come from another rule the next time."""
    plain = to_jsonable_python(settings)
    text = json.dumps(plain).encode()
    receipt = output.with_name(f".{output.name}.settings")
    # Each set of settings has its own file, so that a dry run cannot change those of a job that waits to start.
    # It has its own folder too, since Snakemake lists a folder only once.
    file = _FOLDER / hashlib.sha256(text + bytes(receipt)).hexdigest()[:16] / "settings.json"
    is_current = receipt.exists() and receipt.read_bytes() == text
    if not (is_current and file.exists()):
        # With the time in it, since Snakemake overlooks a newer input whose content it remembers.
        write_text(file, json.dumps({"settings": plain, "receipt": str(receipt), "written": time.time()}))
    if is_current:
        return ancient(str(file))
    _date_after(file, output)
    return str(file)


def _date_after(file: Path, output: Path) -> None:
    """Results from another machine may lie ahead of this one's clock. The job dates the file back as it starts."""
    if output.exists() and output.stat().st_mtime >= file.stat().st_mtime:
        later = output.stat().st_mtime + _COARSEST_TICK
        os.utime(file, (later, later))


@cache
def content_digest(file: str) -> str:
    """Its time will not do, since an older file can replace a newer one."""
    with Path(file).open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
