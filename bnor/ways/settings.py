"""What settings are made of: numbers within their ranges, units, and sections."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from bnor.support.quantities import converted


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


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)


class BarEntry(Section):
    """One entry under `bars`."""

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        """The data files that the setting `where` names. Those in `to_come` need not exist yet."""
        return []
