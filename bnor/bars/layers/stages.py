"""From a periodic material to its lattice model."""

import numpy as np

from bnor.bars.kernel import LONGEST_REACH, PHASES, choose_reach, table_errors, time_step
from bnor.bars.layers import curves
from bnor.bars.layers.model import KnownLattice
from bnor.bars.layers.store import LATTICE
from bnor.bars.model import LatticeModel
from bnor.media.cell import Cell
from bnor.paper.bar import SimulatedBar
from bnor.support.arrays import Array
from bnor.support.checks import Check, judged
from bnor.support.netcdf import Groups
from bnor.support.units import SI, Units
from bnor.ways.datasets import cell_attributes
from bnor.ways.fitting import Fitting

_LARGEST_MISFIT = 1e-4
_LONGEST_LOSSY_WAVE = 12  # cells. Up to here, the table damps within 2 %.
_NARROWEST_GAP = 1e-5  # of its frequency. A wave would need 1e5 cells to notice it.


def fit(bar: SimulatedBar, fitting: Fitting) -> LatticeModel:
    return LatticeModel(fitting.stamped(lattice_groups(bar.rig.cell, bar.rig.si)))


def lattice_groups(cell: Cell, si: bool) -> Groups:
    units = SI if si else Units()
    waves = curves.table_waves(cell)
    dt = time_step(waves)
    reach = LONGEST_REACH if cell.losses else choose_reach(waves, dt)  # a loss has the longer tail
    checks = {"fit": _fit(cell, _table_text(cell, waves, reach, dt)), "in_range": _in_range(cell, units)}
    lattice = KnownLattice(cell=cell, density=cell.density, reach=reach, dt=dt, checks=checks, units=units)
    return {"model": LATTICE.dataset(lattice).assign_attrs(cell_attributes(cell), format_version=2)}


def _table_text(cell: Cell, waves: Array, reach: int, dt: float) -> str:
    errors = table_errors(waves, curves.free_waves(cell), reach, dt)
    opening = f"The kernel table's {reach} bonds give its frequencies to"
    if not cell.losses:
        return f"{opening} {errors.max():.1g}."
    largest = errors[2 * np.pi / _LONGEST_LOSSY_WAVE < PHASES].max()
    return f"{opening} {largest:.1g} for waves of up to {_LONGEST_LOSSY_WAVE} cells, and damp longer ones too little."


def _fit(cell: Cell, table_text: str) -> Check:
    """The first band is found through the Bloch phase. The plain product of the layers' matrices must agree."""
    phases = np.linspace(0, np.pi, 9)
    misfit = np.abs(cell.bloch_cosine(curves.first_band(cell, phases)) - np.cos(phases)).max()
    return judged(
        misfit < _LARGEST_MISFIT,
        f"The first pass band meets Bloch's relation to {misfit:.1g} (limit {_LARGEST_MISFIT:g}). {table_text}",
        "Rounding spoils the transfer matrix. Lower the contrast between the layers.",
    )


def _in_range(cell: Cell, units: Units) -> Check:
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
