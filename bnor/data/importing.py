"""Fields from a user's files, checked against the horizon and gathered into training and held-out cases."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.data.noise import denoise
from bnor.data.settings import DataBar
from bnor.data.windows import cut_into_windows
from bnor.files.fields import Field, even
from bnor.files.reader import Source, read_fields
from bnor.paper.cases import Cases
from bnor.support.arrays import reach, spacing
from bnor.support.errors import InputError
from bnor.support.quantities import factor, split_quantity

logger = logging.getLogger(__name__)

_SAME_SPACING = 2e-3
_WIDEST_ANGLE = 1.0  # radians per step: about six time levels in a period
_LONGEST_REACH = 256


def import_cases(sources: Sequence[Source], bar: DataBar, max_values: int) -> tuple[Cases, Cases | None]:
    """The training cases, and the held-out ones."""
    fields = read_fields(sources, bar.hints, max_values)
    if split_quantity(bar.density)[1]:
        fields = [_force_for_si_density(field) for field in fields]
    bar = bar.in_units(fields[0].units)
    fields = [_on_a_grid(field, bar.horizon) for field in fields]
    _refuse_other_spacings(fields)

    names = [field.name for field in fields]
    if unknown := [name for name in bar.held_out if name not in names]:
        raise InputError(
            f"held_out: there is no case {unknown[0]!r} in {fields[0].file}; choose from {names}"
        )
    training = [field for field in fields if field.name not in bar.held_out]
    held_out = [field for field in fields if field.name in bar.held_out]
    if not training:
        raise InputError(f"held_out: it names every case in {fields[0].file}; leave at least one to fit")
    density = bar.density or next((field.density for field in fields if field.density), 1.0)
    return _gather(training, bar, density), _gather(held_out, bar, density) if held_out else None


def _force_for_si_density(field: Field) -> Field:
    """A density with a unit becomes kg/m^3. The force must then be that times the file's acceleration."""
    if field.force is None or not field.force.any():
        return field
    units = field.units
    if not (field.force_unit and units.time and units.signal and units.quantity == "displacement"):
        raise InputError(
            f"density: it has a unit, but {field.file} lacks one of force, time or displacement; give a plain number"
        )
    return replace(
        field, force=field.force * factor(field.force_unit, f"kg/m^3*{units.signal}/{units.time}^2")
    )


def _refuse_other_spacings(fields: list[Field]) -> None:
    for field, axis in product(fields, ("time", "x")):
        own = spacing(getattr(field, axis))
        first = spacing(getattr(fields[0], axis))
        if abs(own / first - 1) > _SAME_SPACING:
            raise field.refuse(
                f"its {axis} spacing is {own:g}, and {first:g} in {fields[0].file}; resample one"
            )


def _on_a_grid(field: Field, horizon: float) -> Field:
    field = replace(field, x=even(field, "x", field.x))
    dx = spacing(field.x)
    collar = reach(horizon, dx)
    if 3 <= collar < len(field.x):
        field = _obeying_the_model(field, collar)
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
    if not np.ptp(field.values[:, collar:-collar], axis=0).any():
        raise field.refuse(
            f"the {field.units.quantity} is all zero or still between the collars, so it teaches nothing; remove it"
        )
    return field


def _obeying_the_model(field: Field, collar: int) -> Field:
    """A derivative of the displacement obeys the same equation, with that derivative of the force."""
    quantity = field.units.quantity
    force = field.force
    if force is not None:
        for axis in {"velocity": [0], "acceleration": [0, 0], "strain": [1]}.get(quantity, []):
            force = np.gradient(force, spacing((field.time, field.x)[axis]), axis=axis, edge_order=2)
    if quantity != "strain":
        return replace(field, force=force)
    # Strain jumps from layer to layer. Its mean over about a period does not, and obeys the equation too.
    width = round(collar / 3)
    force = None if force is None else uniform_filter1d(force, width)
    field = replace(field, values=uniform_filter1d(field.values, width), force=force)
    return field.part(slice(None), slice(width // 2, len(field.x) - width // 2))


def _gather(fields: list[Field], bar: DataBar, density: float) -> Cases:
    fields = cut_into_windows(fields, reach(bar.horizon, spacing(fields[0].x)))
    first = fields[0]
    values = np.array([field.values for field in fields])
    force = np.array([np.zeros_like(f.values) if f.force is None else f.force for f in fields])
    names = tuple(field.name for field in fields)
    cases = denoise(
        Cases(names, first.time - first.time[0], first.x, values, force, density, units=first.units)
    )
    noise = "no noise found" if cases.denoised is None else "noisy, so the starts and collars are denoised"
    logger.info("%d windows of %d times by %d points; %s", *values.shape, noise)

    for field, omega in zip(fields, cases.frequencies(), strict=True):
        outrun = (bar.wave_speed or 0) * cases.dt / (bar.horizon / 2)
        if (excess := max(omega * cases.dt / _WIDEST_ANGLE, outrun)) > 1:
            raise field.refuse(
                f"the time step {cases.dt:g} is too coarse for a stable fit to its waves; save the field at steps "
                f"well below {cases.dt / excess:.2g} (if noise is the cause, save 20 time levels or more)"
            )
    return cases
