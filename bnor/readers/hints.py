"""The settings by which a user says what a file does not. They go before what it says.

`Reading` and `ScanReading` validate them in a config, and the readers get them as `Hints`. The Snakefile imports
this module, so it must stay quick to import.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, WrapValidator

from bnor._util.errors import InputError
from bnor._util.schema import BarEntry, Number, Positive, Positives, Text, Unit, setting
from bnor._util.units import converted, split_quantity


@dataclass(frozen=True)
class Hints:
    """The settings of `Reading` and `ScanReading`, as the readers take them."""

    variable: str | None = None
    dt: float | str | None = None
    positions: Sequence[float | str] | None = None
    channels: Sequence[str] | None = None
    sheet: str | None = None
    spacing: Sequence[float | str] | None = None  # of a scan: along x, and along y if that differs
    period: float | str | None = None
    axis: str | None = None
    masses: Sequence[float] | None = None

    @property
    def position_count(self) -> int:
        return 0 if self.positions is None else len(self.positions)

    @property
    def axes(self) -> tuple[str, ...]:
        """Return the names of the axes in a `variable` such as "u(x, time)"."""
        given = re.search(r"\((.*,.*)\)$", self.variable or "")
        return tuple(re.findall(r"\w+", given[1])) if given else ()

    def sheets(self, names: Sequence[str]) -> Sequence[str]:
        if self.sheet and self.sheet not in names:
            held = listed(list(map(repr, names)))
            raise InputError(f"it has no sheet {self.sheet!r}; set sheet to one of {held}")
        return [self.sheet] if self.sheet else names

    def channel_indices(self, names: Sequence[str]) -> list[int]:
        """Return where the `channels` stand among `names`. Letter case and a unit in brackets may be left out."""
        plain = [re.sub(r"\s*[(\[].*", "", name).lower() for name in names]
        found: list[int] = []
        for channel in self.channels or ():
            exact = [n for n, name in enumerate(names) if name == channel]
            alike = [n for n, name in enumerate(plain) if name == channel.lower()]
            if not (free := [n for n in exact or alike if n not in found]):
                cure = f"channels may name {listed(names)}"
                raise InputError(f"it has no channel {channel!r}, or no further one; {cure}")
            found.append(free[0])
        return found


def listed(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "") or "nothing"


def in_data_units(unit: str, kind: Any = Positive) -> Any:
    """Return the type of a number that may carry a unit like `unit`, and keeps it until the data's are known."""

    def keep_unit(value: Any, check: Any) -> Any:
        number = check(converted(value, unit))
        return value if split_quantity(value)[1] else number

    return Annotated[kind, WrapValidator(keep_unit), PlainSerializer(lambda value: value), Unit(unit)]


def _as_a_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _ascending(pair: list[Any]) -> list[Any]:
    low, high = (converted(each, "rad/s") for each in pair)
    has_units = [bool(split_quantity(each)[1]) for each in pair]
    if low and has_units[0] != has_units[1]:
        raise ValueError("give a unit with both frequencies, or with neither")
    if low >= high:
        raise ValueError("give [low, high], with the lower frequency first")
    return pair


DataLength: Any = in_data_units("m")
DataPosition: Any = in_data_units("m", Number)
DataTime: Any = in_data_units("s")
DataSpeed: Any = in_data_units("m/s")
DataDensity: Any = in_data_units("kg/m^3")
_DataFrequency: Any = in_data_units("rad/s", Annotated[Number, Field(ge=0)])
DataFrequencies: Any = Annotated[
    list[_DataFrequency], Field(min_length=2, max_length=2), AfterValidator(_ascending)
]
Files = Annotated[list[Text], BeforeValidator(_as_a_list), Field(min_length=1)]
# Along x and y, or one for both.
Sides: Any = Annotated[list[DataLength], BeforeValidator(_as_a_list), Field(min_length=1, max_length=2)]


class FromFiles(BarEntry):
    """The settings for what any file may leave unsaid."""

    _sets_lengths: ClassVar[str] = "positions"  # the setting that can give them a unit

    variable: Text | None = setting(
        None, "The array or column that holds the wave. `u(time, x)` names its axes too."
    )
    dt: DataTime | None = setting(None, "Time between samples, if the file has no times.")
    sheet: Text | None = setting(None, "The one sheet or group to read. Empty: each is a case.")

    def _converted(self, **wanted: str) -> Self:
        """Return a copy with each of these settings as plain numbers in its `wanted` unit."""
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
    """The settings for what a scan's file may leave unsaid."""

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
    """The settings for what a bar's file may leave unsaid."""

    positions: Annotated[list[DataPosition], Field(min_length=1)] | None = setting(
        None, "Each point's position, in the file's order, or in that of `channels`."
    )
    channels: Annotated[list[Text], Field(min_length=1)] | None = setting(
        None, "The sensors to read, by name, or by number if they have none. Empty: all of one kind."
    )
    period: DataLength | None = setting(None, "Period of the crystal in a LAMMPS dump.")
    axis: Literal["x", "y", "z"] | None = setting(None, "Along which a dump's waves run. Empty: x.")
    masses: Positives | None = setting(
        None, "Mass of each atom type from 1 on. Empty: the dump's column `mass`."
    )

    @property
    def hints(self) -> Hints:
        return Hints(**{key: getattr(self, key) for key in Reading.model_fields})
