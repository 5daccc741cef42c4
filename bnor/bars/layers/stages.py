"""From a periodic material to its lattice model."""

from bnor.bars.layers.regression import learn_lattice
from bnor.bars.layers.store import LATTICE
from bnor.bars.layers.training import simulate_runs
from bnor.bars.model import LatticeModel
from bnor.media.cell import Cell
from bnor.paper.bar import SimulatedBar
from bnor.support.netcdf import Groups
from bnor.support.seeds import generator
from bnor.support.units import SI, Units
from bnor.ways.datasets import cell_attributes
from bnor.ways.fitting import Fitting


def fit(bar: SimulatedBar, fitting: Fitting) -> LatticeModel:
    return LatticeModel(fitting.stamped(lattice_groups(bar.rig.cell, bar.rig.seed, bar.rig.si)))


def lattice_groups(cell: Cell, seed: int, si: bool) -> Groups:
    """Simulate three short runs of the periodic bar, and learn from their displacement."""
    units = SI if si else Units()
    lattice = learn_lattice(simulate_runs(cell), cell.period, cell.density, units, generator(seed, "lattice"))
    return {"model": LATTICE.dataset(lattice).assign_attrs(cell_attributes(cell))}
