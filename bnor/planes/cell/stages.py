"""From a plane's cell to its lattice model."""

from dataclasses import replace

from bnor.planes.cell.grid import PlaneCell
from bnor.planes.cell.model import PlaneModel
from bnor.planes.cell.regression import learn_plane
from bnor.planes.cell.settings import KnownPlane
from bnor.planes.cell.store import LATTICE
from bnor.planes.cell.training import simulate_runs
from bnor.support.checks import judged
from bnor.support.netcdf import Groups
from bnor.ways.fitting import Fitting

_LARGEST_CHANGE = 0.005  # it is about half of the grid's whole error


def fit(plane: KnownPlane, fitting: Fitting) -> PlaneModel:
    with fitting.progress(1) as line, line.stage("simulating and learning"):
        return PlaneModel(fitting.stamped(lattice_groups(plane.cell, plane.training_cells, plane.points)))


def lattice_groups(cell: PlaneCell, training_cells: int, points: int | None) -> Groups:
    """Simulate pulses on tori of about `training_cells` on a side, and learn from their displacement.

    `points` on a cell's side are by default as many as its Bloch frequencies need.
    """
    grid, change = (cell.grid(points), None) if points else cell.converged_grid()
    lattice = learn_plane(*simulate_runs(grid, training_cells), cell.size, grid.density)
    if change is not None:
        moved = f"Doubling the DNS's {grid.points} points a side moves it by {change:.2%}"
        accuracy = judged(
            change < _LARGEST_CHANGE, f"{moved} (limit {_LARGEST_CHANGE:.1%}).", "Raise points."
        )
        lattice = replace(lattice, checks=lattice.checks | {"dns_accuracy": accuracy})
    return {"model": LATTICE.dataset(lattice).assign_attrs(dimensions=2)}
