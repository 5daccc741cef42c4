"""From a material to its lattice model. The workflow's rule and `bnor.fit` both call this."""

from bnor.data.units import SI, Units
from bnor.lattice.model import Lattice
from bnor.lattice.regression import learn_lattice
from bnor.lattice.training import simulate_runs
from bnor.media.cell import Cell
from bnor.support.seeds import generator


def fit_lattice(cell: Cell, *, seed: int, si: bool = False) -> Lattice:
    """Simulate three short runs of the periodic bar, and learn from their displacement."""
    return learn_lattice(
        simulate_runs(cell), cell.period, cell.density, SI if si else Units(), generator(seed, "lattice")
    )
