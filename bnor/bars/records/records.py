"""Records: what a few sensors along a bar saw after one or more hits."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bnor.bars.records.settings import RecordsBar
from bnor.files.fields import Field
from bnor.files.reader import Source, read_fields
from bnor.support.arrays import Array, spacing
from bnor.support.errors import InputError
from bnor.support.units import Units

FEWEST_SENSORS = 3
_FEWEST_SAMPLES = 64
_SAME = 1e-4  # relative. Time steps or positions this close differ only by a file's rounding.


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


def import_records(sources: Sequence[Source], bar: RecordsBar, max_values: int) -> Records:
    """One hit for each case in the `sources`."""
    fields = read_fields(sources, bar.hints, max_values)
    first = fields[0]
    for field in fields:
        _refuse_unlike(field, first)
    channels = first.channels or tuple(f"x = {position:g}" for position in first.x)
    held_out = np.zeros(len(channels), dtype=bool)
    for name in bar.held_out:
        held_out |= _sensors_called(name, channels, first)
    if (left := np.sum(~held_out)) < FEWEST_SENSORS:
        raise first.refuse(
            f"{left} sensors are left to fit, and {FEWEST_SENSORS} are needed; add some, or hold fewer out"
        )

    values = np.full((len(fields), max(len(field.time) for field in fields), len(channels)), np.nan)
    for hit, field in zip(values, fields, strict=True):
        hit[: len(field.time)] = field.values
    hits = tuple(field.name for field in fields)
    return Records(hits, channels, first.x, spacing(first.time), values, held_out, first.units)


def _refuse_unlike(field: Field, first: Field) -> None:
    if len(field.time) < _FEWEST_SAMPLES:
        raise field.refuse(
            f"it has {len(field.time)} samples, and records need {_FEWEST_SAMPLES}; give short windows as data"
        )
    if abs(spacing(field.time) / spacing(first.time) - 1) > _SAME:
        raise field.refuse(
            f"its time step is {spacing(field.time):g}, and {spacing(first.time):g} in {first.file}; resample one"
        )
    if len(field.x) != len(first.x) or np.abs(field.x - first.x).max() > _SAME * np.ptp(first.x):
        raise field.refuse(
            f"its sensors are not where those of {first.file} are; fit each arrangement as a bar of its own"
        )
    if field.force is not None and field.force.any():
        raise field.refuse(
            "it has a body force, but records must have none between the sensors; give it as data"
        )


def _sensors_called(name: str, channels: tuple[str, ...], field: Field) -> Array:
    """By their column, or else by their position."""
    found = np.array(channels) == name
    if not found.any():
        with suppress(ValueError):
            found = np.abs(float(name) - field.x) < _SAME * np.ptp(field.x)
    if not found.any():
        raise InputError(
            f"held_out: there is no sensor {name!r} in {field.file}; give a position, or one of {list(channels)}"
        )
    return found
