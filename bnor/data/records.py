"""Records: what a few sensors along a bar saw after one or more hits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnor.data.read.fields import Field
from bnor.data.units import Units
from bnor.support.arrays import Array, spacing
from bnor.support.errors import InputError

FEWEST_SENSORS = 3
_FEWEST_SAMPLES = 64


@dataclass(frozen=True)
class Records:
    """`values` are (hit, time, sensor), from rest. A hit that is shorter than the longest ends in NaN."""

    hits: tuple[str, ...]
    channels: tuple[str, ...]
    x: Array
    dt: float
    values: Array
    held_out: Array
    units: Units

    def hit(self, number: int) -> Array:
        """(time, sensor)."""
        return self.values[number][np.isfinite(self.values[number, :, 0])]


def gather_records(fields: list[Field], held_out: Sequence[str]) -> Records:
    """One hit for each field. `held_out` names sensors by their column or their position."""
    first = fields[0]
    for field in fields:
        if len(field.time) < _FEWEST_SAMPLES:
            raise field.refuse(
                f"it has {len(field.time)} samples, and records need {_FEWEST_SAMPLES}; give short windows as data"
            )
        if abs(spacing(field.time) / spacing(first.time) - 1) > 1e-4:
            raise field.refuse(
                f"its time step is {spacing(field.time):g}, and {spacing(first.time):g} in {first.file}; resample one"
            )
        if len(field.x) != len(first.x) or not np.allclose(
            field.x, first.x, rtol=0, atol=1e-4 * np.ptp(first.x)
        ):
            raise field.refuse(
                f"its sensors are not where those of {first.file} are; fit each arrangement as a bar of its own"
            )
        if field.force is not None and field.force.any():
            raise field.refuse(
                "it has a body force, but records must have none between the sensors; give it as data"
            )
    channels = first.channels or tuple(f"x = {position:g}" for position in first.x)
    held = np.zeros(len(channels), dtype=bool)
    for name in held_out:
        matches = np.array(
            [
                name == channel or _is_at(name, x, first.x)
                for channel, x in zip(channels, first.x, strict=True)
            ]
        )
        if not matches.any():
            raise InputError(
                f"held_out: there is no sensor {name!r} in {first.file}; give a position, or one of {list(channels)}"
            )
        held |= matches & (np.array(channels) == name) if name in channels else matches
    if np.sum(~held) < FEWEST_SENSORS:
        raise first.refuse(
            f"{np.sum(~held)} sensors are left to fit, and {FEWEST_SENSORS} are needed; add some, or hold fewer out"
        )
    longest = max(len(field.time) for field in fields)
    values = np.array(
        [np.pad(f.values, ((0, longest - len(f.time)), (0, 0)), constant_values=np.nan) for f in fields]
    )
    return Records(
        tuple(field.name for field in fields),
        channels,
        first.x,
        spacing(first.time),
        values,
        held,
        first.units,
    )


def _is_at(text: str, position: float, all_positions: Array) -> bool:
    try:
        return bool(abs(float(text) - position) < 1e-4 * np.ptp(all_positions))
    except ValueError:
        return False
