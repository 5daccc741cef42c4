"""The settings that every bar from a user's files has, and their values in the units of those files."""

from typing import Annotated, Any, ClassVar, Self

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


def _as_a_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


DataLength: Any = in_data_units("m")
DataPosition: Any = in_data_units("m", Number)
DataTime: Any = in_data_units("s")
DataSpeed: Any = in_data_units("m/s")
DataDensity: Any = in_data_units("kg/m^3")
Files = Annotated[list[Text], BeforeValidator(_as_a_list), Field(min_length=1)]
# Along x and y, or one for both.
Sides: Any = Annotated[list[DataLength], BeforeValidator(_as_a_list), Field(min_length=1, max_length=2)]


class FromFiles(BarEntry):
    """What any file may leave unsaid."""

    _sets_lengths: ClassVar[str] = "positions"  # the setting that can give them a unit

    variable: Text | None = setting(
        None, "The array or column that holds the wave. `u(time, x)` names its axes too."
    )
    dt: DataTime | None = setting(None, "Time between samples, if the file has no times.")
    sheet: Text | None = setting(None, "The one sheet or group to read. Empty: each is a case.")

    def _converted(self, **wanted: str) -> Self:
        """With each of these settings as plain numbers in its `wanted` unit."""
        values = {}
        for key, unit in wanted.items():
            given = getattr(self, key)
            try:
                numbers = [converted(each, unit) for each in _as_a_list(given)]
            except ValueError:
                shown = ", ".join(map(str, _as_a_list(given)))
                raise InputError(
                    f"{key}: {shown} has a unit, but the data's own are not known; give a plain number in the "
                    f"data's units, or state those in the file or through dt and {self._sets_lengths}"
                ) from None
            values[key] = numbers if isinstance(given, list) else numbers[0]
        return self.model_copy(update=values)


class ScanReading(FromFiles):
    """What a scan's file may leave unsaid."""

    _sets_lengths: ClassVar[str] = "spacing"

    variable: Text | None = setting(
        None, "The array or column that holds the wave. `u(time, y, x)` names its axes too."
    )
    spacing: Sides | None = setting(
        None, "Distance between the points, or [x, y], if the file has no positions."
    )

    @property
    def hints(self) -> Hints:
        return Hints(self.variable, self.dt, sheet=self.sheet, spacing=self.spacing)


class Reading(FromFiles):
    """What a bar's file may leave unsaid."""

    positions: Annotated[list[DataPosition], Field(min_length=1)] | None = setting(
        None, "Each point's position, in the file's order, or in that of `channels`."
    )
    channels: Annotated[list[Text], Field(min_length=1)] | None = setting(
        None, "The sensors to read, by name, or by number if they have none. Empty: all of one kind."
    )

    @property
    def hints(self) -> Hints:
        return Hints(self.variable, self.dt, self.positions, self.channels, self.sheet)
