"""From a plane's cell to its lattice model. The workflow's rule and `bnor.fit` both call this."""

from dataclasses import replace

from bnor.lattice.plane.model import PlaneLattice
from bnor.lattice.plane.regression import learn_plane
from bnor.lattice.plane.training import simulate_runs
from bnor.media.plane import PlaneCell
from bnor.support.checks import judged

_LARGEST_CHANGE = 0.005  # it is about half of the grid's whole error


def fit_plane(cell: PlaneCell, training_cells: int, points: int | None = None) -> PlaneLattice:
    """Simulate pulses on tori of about `training_cells` on a side, and learn from their displacement.

    `points` on a cell's side are by default as many as its Bloch frequencies need.
    """
    grid, change = (cell.grid(points), None) if points else cell.converged_grid()
    lattice = learn_plane(*simulate_runs(grid, training_cells), cell.size, grid.density)
    if change is None:
        return lattice
    figures = f"Doubling the DNS's {grid.points} points a side moves it by {change:.2%} (limit {_LARGEST_CHANGE:.1%})."
    return replace(
        lattice,
        checks=lattice.checks | {"dns_accuracy": judged(change < _LARGEST_CHANGE, figures, "Raise points.")},
    )
