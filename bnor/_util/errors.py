"""How bnor tells a user of trouble: an error that can be cured, two warnings, and the checks on a fit."""

import functools
import inspect
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bnor._util.threads import LOCK

_PACKAGE = Path(__file__).parents[1]


class InputError(ValueError):
    """A setting, file or argument cannot be used. The message names it, the cause and the cure."""


class ExtrapolationWarning(UserWarning):
    """A prediction asks for more than the model has learnt, so its bands may not hold."""


class FitWarning(UserWarning):
    """One of a model's `checks` fails, so its results may be wrong."""


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE) or file == functools.__file__  # which calls cached properties


def warn(message: str, category: type[Warning] = ExtrapolationWarning) -> None:
    """Issue a warning at the user's line that called into bnor, however deep the call went."""
    frame = inspect.currentframe()
    level = 1
    while frame and _is_ours(frame.f_code.co_filename):
        frame = frame.f_back
        level += 1
    with LOCK:
        warnings.warn(message, category, stacklevel=level)


class Check(NamedTuple):
    """The verdict on one aspect of a fit. `message` gives its figures and, if it fails, the cause and the cure."""

    holds: bool
    message: str


def judged(holds: Any, figures: str, advice: str) -> Check:
    """Return a check that gives its figures, and its advice too if it fails."""
    return Check(bool(holds), figures if holds else f"{figures} {advice}")


def checks_to_json(checks: Mapping[str, Check]) -> str:
    plain = {name: {"holds": bool(check.holds), "message": check.message} for name, check in checks.items()}
    return json.dumps(plain, indent=1) + "\n"


def checks_from_json(text: str | bytes) -> dict[str, Check]:
    plain = json.loads(text)
    return {name: Check(bool(entry["holds"]), str(entry["message"])) for name, entry in plain.items()}
