"""A user's files, checked and gathered into training and held-out cases."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
import xarray as xr

from bnor.data.cases import Cases
from bnor.data.noise import denoise
from bnor.data.read import grids, table
from bnor.data.read.fields import Field
from bnor.support.arrays import Array, reach, spacing
from bnor.support.errors import InputError

_ROUNDING = 0.06  # how far a coordinate may lie from the even grid, in spacings
_SAME_SPACING = 2e-3
_WIDEST_ANGLE = 1.0  # radians per step: about six time levels in a period
_LONGEST_REACH = 256


class Import(Protocol):
    """The settings of a data bar that its import depends on."""

    horizon: float
    density: float | None
    wave_speed: float | None
    held_out: list[str]


def import_cases(
    files: Sequence[Path | xr.Dataset], bar: Import, max_values: int
) -> tuple[Cases, Cases | None]:
    """The training cases, and the held-out ones."""
    total, fields = 0, []
    for file in files:
        if isinstance(file, xr.Dataset):
            fields += grids.fields_of(Path("data"), file)
            continue
        total += (grids if grids.is_netcdf(file) else table).count_values(file)
        if total > max_values:
            raise InputError(
                f"{file}: with this file the data has {total:,} values, above the limit of {max_values:,}; "
                "crop it or use fewer cases, or raise max_values (a job takes about 50 bytes a value)"
            )
        fields += grids.read_grids(file) if grids.is_netcdf(file) else [table.read_table(file)]
    fields = [_checked(field, bar.horizon) for field in _named_apart(fields)]
    for field in fields:
        for axis in ("time", "x"):
            own, first = spacing(getattr(field, axis)), spacing(getattr(fields[0], axis))
            if abs(own / first - 1) > _SAME_SPACING:
                raise field.refuse(
                    f"its {axis} spacing is {own:g}, and {first:g} in {fields[0].file}; resample one"
                )

    names = [field.name for field in fields]
    if unknown := [name for name in bar.held_out if name not in names]:
        raise InputError(
            f"held_out: there is no case {unknown[0]!r} in {fields[0].file}; choose from {names}"
        )
    training, held_out = ([f for f in fields if (f.name in bar.held_out) == held] for held in (False, True))
    if not training:
        raise InputError(f"held_out: it names every case in {fields[0].file}; leave at least one to fit")
    density = bar.density or next((field.density for field in fields if field.density), 1.0)
    return _gather(training, bar, density), _gather(held_out, bar, density) if held_out else None


def _named_apart(fields: list[Field]) -> list[Field]:
    """Names that clash get their file's name in front, and failing that their position."""
    for prefix in (lambda i, f: f.file.stem, lambda i, f: i):
        counts = Counter(field.name for field in fields)
        fields = [
            replace(f, name=f"{prefix(i, f)}:{f.name}") if counts[f.name] > 1 else f
            for i, f in enumerate(fields)
        ]
    return fields


def _even(field: Field, axis: str, values: Array) -> Array:
    if len(values) < 4 or not np.isfinite(values).all():
        raise field.refuse(f"{axis} needs at least 4 values, none of them NaN; save a larger window")
    index, gaps = np.arange(len(values)), np.diff(values)
    step, start = np.polyfit(index, values - values[0], 1)
    if not np.abs(values - values[0] - start - step * index).max() < _ROUNDING * step:
        odd = int(np.argmax(np.abs(gaps - np.median(gaps))))
        raise field.refuse(
            f"the {axis} grid is uneven or has a gap: {values[odd]:g} is followed by {values[odd + 1]:g}, where the "
            f"usual step is {np.median(gaps):g}; interpolate onto an even grid, or save {axis} with more digits"
        )
    return values[0] + start + step * index


def _checked(field: Field, horizon: float) -> Field:
    time, x = _even(field, "time", field.time), _even(field, "x", field.x)
    for name, values in (("displacement", field.displacement), ("force", field.force)):
        if values is not None and not np.isfinite(values).all():
            holes = np.argwhere(~np.isfinite(values))
            raise field.refuse(
                f"{name} is missing or NaN at {len(holes)} points, first at time {field.time[holes[0, 0]]:.6g}, "
                f"x {field.x[holes[0, 1]]:.6g}; fill the gap by interpolation, or crop the window to leave it out"
            )
    field, dx = replace(field, time=time, x=x), spacing(x)
    collar = reach(horizon, dx)
    if len(field.x) <= 2 * collar + 2:
        raise field.refuse(
            f"the window is {np.ptp(field.x):g} wide, no wider than its two collars of one horizon ({horizon:g}) "
            "each; save a wider window or lower horizon"
        )
    if not 3 <= collar <= _LONGEST_REACH:
        raise field.refuse(
            f"the horizon {horizon:g} spans {collar} grid spacings of {dx:g}, and must span 3 to {_LONGEST_REACH}; "
            "change horizon, or resample x"
        )
    if not np.ptp(field.displacement[:, collar:-collar], axis=0).any():
        raise field.refuse(
            "the displacement is all zero or still between the collars, so it teaches nothing; remove it"
        )
    return field


def _gather(fields: list[Field], bar: Import, density: float) -> Cases:
    first = fields[0]
    for field in fields:
        if field.displacement.shape != first.displacement.shape:
            raise field.refuse(
                f"it has {field.displacement.shape} times and points, and {first.name!r} has "
                f"{first.displacement.shape}; crop them to one size"
            )
    displacement = np.array([field.displacement for field in fields])
    force = np.array([np.zeros_like(f.displacement) if f.force is None else f.force for f in fields])
    cases = denoise(
        Cases(
            tuple(f.name for f in fields), first.time - first.time[0], first.x, displacement, force, density
        )
    )

    for field, omega in zip(fields, cases.frequencies(), strict=True):
        outrun = (bar.wave_speed or 0) * cases.dt / (bar.horizon / 2)
        if (excess := max(omega * cases.dt / _WIDEST_ANGLE, outrun)) > 1:
            raise field.refuse(
                f"the time step {cases.dt:g} is too coarse for a stable fit to its waves; save the field at steps "
                f"well below {cases.dt / excess:.2g} (if noise is the cause, save 20 time levels or more)"
            )
    return cases
