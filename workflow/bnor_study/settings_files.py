"""Each job's settings, as one of its input files. They decide whether the job runs again.

They include digests of the job's code and of the user's data. While the receipts of the job's outputs have the same
settings, and neither those outputs nor their sources have changed, the input is `ancient`. Otherwise it is dated after
the outputs, so Snakemake reruns the job, with or without what it remembers in .snakemake/.
"""

import atexit
import hashlib
import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from snakemake.io import ancient
from snakemake.logging import logger

from bnor._util.files import write_text
from bnor._util.receipts import COARSEST_TICK, Receipt, changed, known_digests

_FOLDER = Path(".snakemake/bnor-settings")  # not among the results, which a dry run must leave alone
_DIGESTS = Path(".snakemake/bnor-digests.json")

_asked_for: dict[Path, str] = {}  # the digest of each of this run's jobs' settings, by its outputs


def settings_input(settings: Mapping[str, Any], outputs: Sequence[Path]) -> Any:
    """Return the file with these settings, as an input of the job that makes these outputs."""
    plain = to_jsonable_python(settings)
    digest = text_digest(json.dumps(plain))
    _asked_for.update(dict.fromkeys(outputs, digest))
    # Each set of settings has its own file, so that a dry run cannot change those of a job that waits to start.
    # It has its own folder too, since Snakemake lists a folder only once.
    file = _FOLDER / text_digest(f"{digest} {outputs[0]}") / "settings.json"
    present = [output for output in outputs if output.exists()]
    # A job whose outputs are all gone is left to Snakemake, which runs it only if one of them is needed.
    is_current = len(present) in (0, len(outputs)) and all(map(_is_vouched_for, outputs))
    if not (is_current and file.exists()):
        # With the time in it, since Snakemake overlooks a newer input whose content it remembers.
        write_text(file, json.dumps({"settings": plain, "digest": digest, "written": time.time()}))
    if is_current:
        return ancient(str(file))
    if present and _is_making_a_report():
        logger.warning(f"bnor: {present[0]} is out of date; run the study before you make its report")
    _date_after(file, present)
    return str(file)


def is_this_runs(output: Path) -> bool:
    """Return whether this run asked for the output, and has made it or found it up to date."""
    return output in _asked_for and output.exists() and _is_vouched_for(output)


def _is_vouched_for(output: Path) -> bool:
    receipt = Receipt.of(output)
    if receipt is None or receipt.settings != _asked_for[output]:
        return False
    return not changed(output.parent, receipt.sources | {output.name: receipt.content})


def _is_making_a_report() -> bool:
    """Return whether Snakemake only reports the files as they are, which it tells a Snakefile in no other way."""
    flags = {argument.partition("=")[0] for argument in sys.argv}
    return bool(flags & {"--report", "--reporter"}) and "--report-after-run" not in flags


def _date_after(file: Path, outputs: Sequence[Path]) -> None:
    """Date a file after any output that lies ahead of this machine's clock. The job dates it back as it starts."""
    latest = max((output.stat().st_mtime for output in outputs), default=0)
    if latest >= file.stat().st_mtime:
        os.utime(file, (latest + COARSEST_TICK,) * 2)


def text_digest(text: str) -> str:
    """Return a short digest of a text."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def remember_digests() -> None:
    """Keep the files' digests from run to run, so that planning reads only those files that are new."""
    with suppress(OSError, ValueError, TypeError):
        known_digests.update(json.loads(_DIGESTS.read_bytes()))
    atexit.register(_store_digests, _DIGESTS.resolve())


def _store_digests(file: Path) -> None:
    with suppress(OSError):  # they only save time
        write_text(file, json.dumps(known_digests))
