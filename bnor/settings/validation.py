"""Settings checked against a schema, with one plain line for each thing that is wrong."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bnor.settings import schema
from bnor.support.errors import InputError

_SECTIONS = (
    schema.Options,
    schema.Defaults,
    schema.MaterialBar,
    schema.Layer,
    schema.DataBar,
    schema.RecordsBar,
    schema.Plane,
    schema.SquareCell,
    schema.Mcmc,
    schema.Embedded,
)


def validated(kind: Any, settings: Any, *other_sections: Any) -> Any:
    """`settings` as a `kind`. A misspelt key is looked for in `other_sections` too."""
    try:
        return TypeAdapter(kind).validate_python(settings)
    except ValidationError as error:
        raise refusal(_explain(entry, (*_SECTIONS, *other_sections)) for entry in error.errors()) from None


def refusal(problems: Iterable[str]) -> InputError:
    return InputError(
        "the settings cannot be used:" + "".join(f"\n  {line}" for line in dict.fromkeys(problems))
    )


def _explain(error: Any, sections: Iterable[Any]) -> str:
    # Drop the tags that pydantic adds for the members of a union.
    keys = [str(key) for key in error["loc"] if not re.search(r"^<\w+>$|\[", str(key))]
    if error["type"] == "extra_forbidden":
        known = {key for section in sections for key in section.model_fields}
        if keys[-1] in known:
            return f"{'.'.join(keys)}: unknown setting here; it belongs to another section or kind of bar"
        guess = difflib.get_close_matches(keys[-1].lower(), known, n=1)
        return f"{'.'.join(keys)}: unknown setting" + (f"; did you mean {guess[0]}?" if guess else "")
    if error["type"] == "missing":
        return f"{'.'.join(keys)}: this setting is required"
    cause = "should be a mapping of settings" if error["type"] == "model_type" else error["msg"]
    cause = re.sub(r"^(Input |Value error, )", "", cause)
    if error["type"] == "value_error" and isinstance(error["input"], dict):
        return ": ".join(filter(None, [".".join(keys), cause]))
    return f"{'.'.join(keys) or 'the config'}: {cause}, got {error['input']!r:.80}"
