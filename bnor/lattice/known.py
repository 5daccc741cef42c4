"""The lattice model of known layers: how it is computed, checked and stored.

Nothing is learnt. Its curves follow from the transfer matrix (bloch.py), so all their quantiles are equal.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor._util.arrays import QUANTILES, Array, Curve
from bnor._util.datasets import with_solutions
from bnor._util.errors import Check, judged
from bnor._util.form import Attribute, Form, InUnits
from bnor._util.netcdf import Groups
from bnor._util.units import SI, Units
from bnor.base import CELL, cell_attributes
from bnor.lattice.bloch import first_band, free_waves, over_frequency, table_waves
from bnor.lattice.kernel_table import LONGEST_REACH, PHASES, choose_reach, table_errors, time_step
from bnor.lattice.model import Lattice
from bnor.lattice.predict import predict
from bnor.materials import Cell
from bnor.request import BarRequest

_LARGEST_MISFIT = 1e-4  # of the first pass band, in cos(k * period)
_LONGEST_LOSSY_WAVE = 12  # cells. Up to here, the table damps within 2 %.
_NARROWEST_GAP = 1e-5  # of its frequency. A wave would need 1e5 cells to notice it.


@dataclass(frozen=True, kw_only=True)
class KnownLattice(Lattice):
    """The exact lattice of a bar that repeats the `cell`."""

    cell: Cell
    highest = math.inf

    @property
    def period(self) -> float:
        return self.cell.period

    @property
    def band_stop(self) -> float:
        return (self.cell.lowest_stop_band or (math.inf,))[0]

    def stop_band(self) -> Curve:
        return _exact(np.arange(2), np.array(self.cell.lowest_stop_band or (math.nan, math.nan)))

    def description(self) -> dict[str, str]:
        stop = "none"
        if edges := self.cell.lowest_stop_band:
            stop = f"{self.units.frequency_text(edges[0])}; waves travel again from {edges[1]:.5g}"
        damping = ", with damping" if self.cell.losses else ""
        return {
            "band stop": stop,
            "computed from": f"the transfer matrix of its layers, {len(self.cell.widths):,} in a cell",
            "kernel": f"{self.reach} bonds of {self.period:.4g} on each side{damping}",
        }

    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        if omega is None:
            lower, upper = self.cell.lowest_stop_band or self.cell.stop_band
            # A wide stop band must not fill a plot, nor a narrow one be missed.
            highest = min(1.25 * upper, 2.6 * lower)
            omega = np.union1d(np.linspace(0, highest, 501), np.linspace(lower, min(upper, highest), 21))
        return _exact(omega, over_frequency(self.cell, name, omega))

    def first_band(self, k: Array) -> Curve:
        return _exact(k, first_band(self.cell, k * self.period))

    def free_waves(self) -> tuple[Array, Array]:
        waves = table_waves(self.cell)
        return waves, waves

    def predict(self, request: BarRequest) -> xr.Dataset:
        field = predict(request, self.cell)
        return with_solutions(field, push_forward=[field["mean"]]) if request.solutions else field


def _exact(points: Array, values: Array) -> Curve:
    return Curve(points, values, np.tile(values, (len(QUANTILES), 1)))


# The group `model` of lattice.nc. It needs only the layers, which every release stores.
KNOWN_LATTICE = Form(
    KnownLattice,
    density=Attribute("density"),
    reach=Attribute("reach"),
    dt=Attribute("dt"),
    checks=Attribute("checks"),
    units=InUnits(),
    cell=CELL,
)


def lattice_groups(cell: Cell, si: bool) -> Groups:
    """Return the groups of lattice.nc for this cell, with the kernel table's reach and step, and the checks."""
    units = SI if si else Units()
    waves = table_waves(cell)
    dt = time_step(waves)
    reach = LONGEST_REACH if cell.losses else choose_reach(waves, dt)  # a loss has the longer tail
    errors = table_errors(waves, free_waves(cell), reach, dt)
    checks = {"fit": _check_first_band(cell, reach, errors), "in_range": _check_stop_band(cell, units)}
    lattice = KnownLattice(cell=cell, density=cell.density, reach=reach, dt=dt, checks=checks, units=units)
    return {"model": KNOWN_LATTICE.dataset(lattice).assign_attrs(cell_attributes(cell), format_version=2)}


def _check_first_band(cell: Cell, reach: int, errors: Array) -> Check:
    """Check the first band against the product of the layers' matrices, and state the kernel table's `errors`."""
    table_text = f"The kernel table's {reach} bonds give its frequencies to "
    if cell.losses:
        largest = errors[2 * np.pi / _LONGEST_LOSSY_WAVE < PHASES].max()
        table_text += f"{largest:.1g} for waves of up to {_LONGEST_LOSSY_WAVE} cells, "
        table_text += "and damp longer ones too little."
    else:
        table_text += f"{errors.max():.1g}."

    phases = np.linspace(0, np.pi, 9)
    misfit = np.abs(cell.bloch_cosine(first_band(cell, phases)) - np.cos(phases)).max()
    return judged(
        misfit < _LARGEST_MISFIT,
        f"The first pass band meets Bloch's relation to {misfit:.1g} (limit {_LARGEST_MISFIT:g}). {table_text}",
        "Rounding spoils the transfer matrix. Lower the contrast between the layers.",
    )


def _check_stop_band(cell: Cell, units: Units) -> Check:
    if not cell.lowest_stop_band:
        return Check(True, "All layers have one impedance, so no stop band opens and band_stop is infinite.")
    lower, upper = cell.lowest_stop_band
    width = upper / lower - 1
    return judged(
        width > _NARROWEST_GAP,
        f"The stop band at {units.frequency_text(lower)} has a relative width of {width:.2g} "
        f"(limit {_NARROWEST_GAP:g}).",
        "No real bar would show it. If the layers repeat a shorter cell but for rounding, give that cell.",
    )
