"""Each job's settings, as one of its input files.

They include digests of the job's code and of the user's data. While the receipt of the job's first output has the
same settings, the input is `ancient`. Otherwise it is dated after that output, so Snakemake reruns the job, with or
without what it remembers in .snakemake/.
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

from bnor._util.files import write_text
from bnor_study.receipts import is_vouched_for

_FOLDER = Path(".snakemake/bnor-settings")  # not among the results, which a dry run must leave alone
_COARSEST_TICK = 2  # seconds, of any file system's clock

_asked_for: dict[Path, Any] = {}  # the settings of this run's jobs, by their first outputs


def settings_input(settings: Mapping[str, Any], output: Path) -> Any:
    plain = to_jsonable_python(settings)
    _asked_for[output] = plain
    # Each set of settings has its own file, so that a dry run cannot change those of a job that waits to start.
    # It has its own folder too, since Snakemake lists a folder only once.
    digest = hashlib.sha256(json.dumps([plain, str(output)]).encode()).hexdigest()[:16]
    file = _FOLDER / digest / "settings.json"
    is_current = is_vouched_for(output, plain)
    if not (is_current and file.exists()):
        # With the time in it, since Snakemake overlooks a newer input whose content it remembers.
        write_text(file, json.dumps({"settings": plain, "written": time.time()}))
    if is_current:
        return ancient(str(file))
    _date_after(file, output)
    return str(file)


def is_this_runs(output: Path) -> bool:
    """Return whether this run asked for the output, and has made it or found it up to date."""
    return output in _asked_for and output.exists() and is_vouched_for(output, _asked_for[output])


def _date_after(file: Path, output: Path) -> None:
    """Date a file after an output that lies ahead of this machine's clock. The job dates it back as it starts."""
    if output.exists() and output.stat().st_mtime >= file.stat().st_mtime:
        later = output.stat().st_mtime + _COARSEST_TICK
        os.utime(file, (later, later))


@cache
def content_digest(file: str) -> str:
    """Return a digest of a file's content. Its time will not do, since an older file can replace a newer one."""
    with Path(file).open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]
