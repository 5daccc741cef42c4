"""The verdict on one aspect of a fit."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple


class Check(NamedTuple):
    """`message` gives the figures behind the verdict. If the check fails, it also says why, and what to do."""

    holds: bool
    message: str


def judged(holds: Any, figures: str, advice: str) -> Check:
    """A check that gives its figures, and its advice too if it fails."""
    return Check(bool(holds), figures if holds else f"{figures} {advice}")


def checks_to_json(checks: Mapping[str, Check]) -> str:
    plain = {name: {"holds": bool(check.holds), "message": check.message} for name, check in checks.items()}
    return json.dumps(plain, indent=1) + "\n"


def checks_from_json(text: str | bytes) -> dict[str, Check]:
    return {
        name: Check(bool(entry["holds"]), str(entry["message"])) for name, entry in json.loads(text).items()
    }
