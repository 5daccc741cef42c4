"""Settings checked against a schema, with one plain line for each thing that is wrong."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bnor.support.errors import InputError
from bnor.ways.settings import Section
from bnor.ways.table import WAYS_IN


def validated(kind: Any, settings: Any) -> Any:
    """`settings` as a `kind`."""
    try:
        return TypeAdapter(kind).validate_python(settings)
    except ValidationError as error:
        raise refusal(map(_explain, error.errors())) from None


def all_sections() -> list[type[Section]]:
    for way in WAYS_IN:
        way.part("settings")
    found = [Section]
    for section in found:
        found += section.__subclasses__()
    return found


def refusal(problems: Iterable[str]) -> InputError:
    lines = "".join(f"\n  {line}" for line in dict.fromkeys(problems))
    return InputError(f"the settings cannot be used:{lines}")


def _explain(error: Any) -> str:
    # Drop the tags that pydantic adds for the members of a union.
    keys = [str(key) for key in error["loc"] if "[" not in str(key)]
    place = ".".join(keys)
    if error["type"] == "extra_forbidden":
        return f"{place}: {_unknown(keys[-1])}"
    if error["type"] == "missing":
        return f"{place}: this setting is required"
    cause = "should be a mapping of settings" if error["type"] == "model_type" else error["msg"]
    cause = re.sub(r"^(Input |Value error, )", "", cause)
    if error["type"] == "value_error" and isinstance(error["input"], dict):
        return f"{place}: {cause}" if place else cause
    return f"{place or 'the config'}: {cause}, got {error['input']!r:.80}"


def _unknown(key: str) -> str:
    known = {name for section in all_sections() for name in section.model_fields}
    if key in known:
        return "unknown setting here; it belongs to another section or kind of bar"
    guess = difflib.get_close_matches(key.lower(), known, n=1)
    return "unknown setting" + (f"; did you mean {guess[0]}?" if guess else "")
