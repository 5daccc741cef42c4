"""What settings are made of: numbers within their ranges, units, and sections."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from bnor.support.quantities import converted, split_quantity


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _from_exponent(value: Any) -> Any:
    """YAML reads 3e5 as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"[\d.]+[eE]\+?\d+", value) else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_from_exponent), BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Whole, Field(gt=0)]
Degree = Annotated[Whole, Field(ge=3, le=60)]
Positives = Annotated[list[Positive], Field(min_length=1)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def in_si(unit: str, kind: Any = Positive) -> Any:
    """A number, or a list of them, each of which may carry a unit. It becomes SI."""

    def convert(value: Any) -> Any:
        if isinstance(value, list):
            return [converted(item, unit) for item in value]
        return converted(value, unit)

    return Annotated[kind, BeforeValidator(convert)]


Length: Any = in_si("m")
Modulus: Any = in_si("Pa")
Density: Any = in_si("kg/m^3")


def setting(default: Any, description: str, unit: str | None = None, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Checked(BaseModel):
    """Values that a user gives, in a config or as a function's arguments."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)


class Section(Checked):
    """Part of a config. The manual's tables and the hints for an unknown setting draw on all of these."""


class BarEntry(Section):
    """One entry under `bars`."""

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        """The data files that the setting `where` names. Those in `to_come` need not exist yet."""
        return []


class WithUnits(Checked):
    """Settings whose values may carry units."""

    si: bool = setting(False, "Label the results in SI units. A value with a unit turns this on.")

    @model_validator(mode="before")
    @classmethod
    def _units_mean_si(cls, entry: Any) -> Any:
        return entry | {"si": True} if isinstance(entry, dict) and _has_unit(entry) else entry


class EntryWithUnits(WithUnits, BarEntry):
    """One entry under `bars` whose values may carry units."""


def _has_unit(value: Any) -> bool:
    """A map of pixels is passed over: it is long, or a file's name that may look like a quantity, as 3d.png does."""
    if isinstance(value, dict):
        return any(_has_unit(item) for key, item in value.items() if key != "pixels")
    return any(map(_has_unit, value)) if isinstance(value, list) else bool(split_quantity(value)[1])
