"""A hidden file beside a result, which says from which settings and from which other results it was made.

It goes by the result's name, since another rule may write that result the next time.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bnor._util.files import write_text


def write_receipt(result: Path, settings: Any, inputs: Iterable[Path]) -> None:
    digests = {os.path.relpath(file, result.parent): _receipt_digest(file) for file in inputs}
    made_here = {file: digest for file, digest in digests.items() if digest}
    write_text(_receipt_of(result), json.dumps({"settings": settings, "inputs": made_here}))


def remove_receipt(result: Path) -> None:
    _receipt_of(result).unlink(missing_ok=True)


def is_vouched_for(result: Path, settings: Any) -> bool:
    """Return whether a result was made with these settings, and from its inputs as they are now."""
    try:
        receipt = json.loads(_receipt_of(result).read_bytes())
        digests = receipt["inputs"]
    except (OSError, ValueError, KeyError):
        return False
    if json.dumps(receipt["settings"]) != json.dumps(settings):  # as text, where order counts
        return False
    inputs = (Path(os.path.normpath(result.parent / file)) for file in digests)
    return list(map(_receipt_digest, inputs)) == list(digests.values())


def _receipt_of(result: Path) -> Path:
    return result.with_name(f".{result.name}.settings")


def _receipt_digest(result: Path) -> str | None:
    receipt = _receipt_of(result)
    return hashlib.sha256(receipt.read_bytes()).hexdigest()[:16] if receipt.exists() else None
