"""The parts of the settings' pydantic schema, and validation with one plain line for each thing that is wrong."""

import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from bnor._util.errors import InputError
from bnor._util.units import converted, split_quantity

Kind = TypeVar("Kind")


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _from_exponent(value: Any) -> Any:
    """Return a text such as 3e5 as a number, which YAML does not do."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"[\d.]+[eE]\+?\d+", value) else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_from_exponent), BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Whole, Field(gt=0)]
Degree = Annotated[Whole, Field(ge=3, le=60)]
Positives = Annotated[list[Positive], Field(min_length=1)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Unit(NamedTuple):
    """The mark on the type of a setting that has a physical dimension, with its unit in SI."""

    text: str


def in_si(unit: str, kind: Any = Positive) -> Any:
    """Return the type of a number, or of a list of them, that may carry a unit and is then converted to `unit`."""

    def convert(value: Any) -> Any:
        if isinstance(value, list):
            return [converted(item, unit) for item in value]
        return converted(value, unit)

    return Annotated[kind, BeforeValidator(convert), Unit(unit)]


Length: Any = in_si("m")
Modulus: Any = in_si("Pa")
Density: Any = in_si("kg/m^3")


def setting(default: Any, description: str, unit: str | None = None, **limits: Any) -> Any:
    """Return a field with a default. `unit` is its kind, such as "length", by which it scales with a bar."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Checked(BaseModel):
    """Values that a user gives, in a config or as a function's arguments."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)


class Section(Checked):
    """Part of a config. The manual's tables and the hints for an unknown setting draw on all of these."""


class BarEntry(Section):
    """One entry under `bars`."""

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        """Return the data files that the setting `where` names. Those in `to_come` need not exist yet."""
        return []


class WithUnits(Checked):
    """Settings whose values may carry units."""

    si: bool = setting(False, "Label the results in SI units. A value with a unit turns this on.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _units_mean_si(cls, entry: Any) -> Any:
        return entry | {"si": True} if isinstance(entry, dict) and _has_unit(entry) else entry


class EntryWithUnits(WithUnits, BarEntry):
    """One entry under `bars` whose values may carry units."""


def _has_unit(value: Any) -> bool:
    """Return whether any value carries a unit. `pixels` is skipped: it is long, or a file's name such as 3d.png."""
    if isinstance(value, dict):
        return any(_has_unit(item) for key, item in value.items() if key != "pixels")
    return any(map(_has_unit, value)) if isinstance(value, list) else bool(split_quantity(value)[1])


def validated(kind: type[Kind], settings: Any) -> Kind:
    """Return the settings as a `kind`, or refuse them with one line for each thing that is wrong."""
    try:
        return pydantic.TypeAdapter(kind).validate_python(settings)
    except pydantic.ValidationError as error:
        raise refusal(map(_explain, error.errors())) from None


def all_sections() -> list[type[Section]]:
    """Return every section that has been imported. The registry imports those of all the inputs."""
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
