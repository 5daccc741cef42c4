"""The settings that every bar from a user's files has, and their values in the units of those files."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator

from bnor.files.hints import Hints
from bnor.support.errors import InputError
from bnor.support.quantities import converted, split_quantity
from bnor.ways.settings import BarEntry, Number, Positive, Text, setting


def in_data_units(unit: str, kind: Any = Positive) -> Any:
    """A number that may carry a unit like `unit`. That stays with it until the data's units are known."""

    def keep_unit(value: Any, check: Any) -> Any:
        number = check(converted(value, unit))
        return value if split_quantity(value)[1] else number

    return Annotated[kind, WrapValidator(keep_unit), PlainSerializer(lambda value: value)]


DataLength: Any = in_data_units("m")
DataPosition: Any = in_data_units("m", Number)
DataTime: Any = in_data_units("s")
DataSpeed: Any = in_data_units("m/s")
DataDensity: Any = in_data_units("kg/m^3")
Files = Annotated[
    list[Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)
]


class Reading(BarEntry):
    """What a file may leave unsaid."""

    variable: Text | None = setting(
        None, "The array or column that holds the wave. `u(time, x)` names its axes too."
    )
    dt: DataTime | None = setting(None, "Time between samples, if the file has no times.")
    positions: Annotated[list[DataPosition], Field(min_length=1)] | None = setting(
        None, "Each point's position, in the file's order, or in that of `channels`."
    )
    channels: Annotated[list[Text], Field(min_length=1)] | None = setting(
        None, "The sensors to read, by name, or by number if they have none. Empty: all of one kind."
    )
    sheet: Text | None = setting(None, "The one sheet or group to read. Empty: each is a case.")

    @property
    def hints(self) -> Hints:
        return Hints(self.variable, self.dt, self.positions, self.channels, self.sheet)

    def _converted(self, **wanted: str) -> Self:
        """With each of these settings as a plain number in its `wanted` unit."""
        values = {}
        for key, unit in wanted.items():
            try:
                values[key] = converted(getattr(self, key), unit)
            except ValueError:
                raise InputError(
                    f"{key}: {getattr(self, key)} has a unit, but the data's own are not known; give a plain "
                    "number in the data's units, or state those in the file or through dt and positions"
                ) from None
        return self.model_copy(update=values)
