"""The lattice model of a plane, for use in a notebook or a script."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.planes.cell import curves
from bnor.planes.cell.answer import PlaneRequest, answer, torus_shape
from bnor.planes.cell.dns import PointSource
from bnor.planes.cell.prediction import Torus
from bnor.planes.cell.store import LATTICE
from bnor.support.arrays import Array
from bnor.support.atomic import PathLike
from bnor.support.errors import InputError
from bnor.ways.arguments import one_of, real_array, times_of
from bnor.ways.datasets import write_table
from bnor.ways.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlaneModel(Model):
    """One node a cell, for antiplane shear in a square lattice. Get one from `fit` or `load`.

        density * u_tt[n] = size^2 * sum_r K_r (u[n + r] - u[n]),  over all offsets r between cells

    A node is its cell's mean displacement, and a corrector gives the field within the cells.

    Args:
        groups: Those of lattice.nc.
    """

    _description = "one node a cell, in a plane"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        super().__init__(groups)
        self._lattice = LATTICE.restore(groups["model"])
        self._torus = Torus(self._lattice, (64, 64))  # the last one that was used

    def _rows(self) -> dict[str, str]:
        lattice = self._lattice
        points = len(lattice.density)
        stop = self.band_stop
        return {
            "band stop": "none found: the first two bands meet or overlap"
            if math.isnan(stop)
            else f"{stop:.5g}",
            "kernel": f"{len(lattice.weights)} weights, within {lattice.reach} cells of {lattice.size:.4g}",
            "corrector": f"{len(lattice.patterns)} patterns on {points} x {points} points",
        }

    @property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""
        return self._lattice.trained

    @property
    def band_stop(self) -> float:
        """The top of the first band, if a gap follows it in every direction. Otherwise NaN."""
        return curves.band_stop(self._lattice)

    def dispersion(self, k: ArrayLike) -> xr.Dataset:
        """The angular frequency of the first band.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).

        Returns:
            `mean(k)`, its estimated `error(k)`, and whether it is `trained(k)`. Elsewhere it is merely stable.
        """
        vectors = real_array(k)
        if vectors is None or vectors.ndim != 2 or vectors.shape[1] != 2 or not np.isfinite(vectors).all():
            raise InputError("k: give finite wave vectors, of shape (n, 2)")
        return curves.dispersion(self._lattice, vectors)

    def kernel(self) -> xr.Dataset:
        """`mean(xi_y, xi_x)`: the kernel K over the offsets between cells, in modulus / length^4."""
        return curves.kernel(self._lattice)

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the kernel as CSV, with one row for each bond.

        Args:
            path: The file. Its columns are xi_x, xi_y, kernel, dx and density.
        """
        bonds = self.kernel()["mean"].to_series().loc[lambda values: values != 0].reset_index()
        columns = {"xi_x": bonds["xi_x"], "xi_y": bonds["xi_y"], "kernel": bonds["mean"]}
        write_table(path, columns | {"dx": self._lattice.size, "density": self._lattice.density.mean()})

    def plot(self) -> "Figure":
        """A matplotlib figure of the cell, the kernel and the first band."""
        from bnor.planes.cell.plots import plane_overview  # matplotlib is slow to import

        return plane_overview(self, self._lattice.size, self._lattice.density)

    def predict(
        self,
        cells: Sequence[int],
        times: ArrayLike,
        *,
        point_sources: Sequence[tuple[float, float, Callable[[Array], ArrayLike]]] = (),
        force: Callable[[Array, Array, Array], ArrayLike] | None = None,
        initial_displacement: Callable[[Array, Array], ArrayLike] | None = None,
        initial_velocity: Callable[[Array, Array], ArrayLike] | None = None,
        boundary: Literal["periodic", "unbounded"] = "periodic",
        resolved: bool = True,
    ) -> xr.Dataset:
        """Solve the model for a new loading. Loads take NumPy arrays and add up.

        Args:
            cells: How many cells there are along (x, y). The first one's corner is the origin.
            times: When to look, of shape (n,). They are sorted.
            point_sources: Each is (x, y, pulse): a force pulse(t) per unit thickness, at the nearest point.
            force: The body force per unit volume f(x, y, t), where x is a row and y a column.
            initial_displacement: u(x, y) at time 0.
            initial_velocity: u_t(x, y) at time 0.
            boundary: Whether waves that leave come back on the other side, or go for good.
            resolved: Whether to give the field at every point of the DNS's grid, or the nodes alone.

        Returns:
            The displacement `mean(time, y, x)`, and the model's estimate of its relative l2 `error(time)`.

        Warns:
            ExtrapolationWarning: The loading is too quick or too narrow for the first band.
        """
        if not len(point_sources) and all(
            load is None for load in (force, initial_displacement, initial_velocity)
        ):
            raise InputError("give a loading: point_sources, force, initial_displacement or initial_velocity")
        columns, rows = _cell_counts(cells)
        extent = self._lattice.size * np.array([columns, rows])
        request = PlaneRequest(
            cells=(rows, columns),
            times=times_of(times),
            sources=[_point_source(source, extent) for source in point_sources],
            force=force,
            initial_displacement=initial_displacement,
            initial_velocity=initial_velocity,
            boundary=one_of("boundary", boundary, "periodic", "unbounded"),
            resolved=resolved,
        )
        if (shape := torus_shape(request, self._lattice)) != self._torus.shape:
            self._torus = Torus(self._lattice, shape)
        return answer(request, self._torus)


MODEL = PlaneModel


def _cell_counts(cells: Any) -> tuple[int, int]:
    counts = real_array(cells)
    if counts is None or counts.shape != (2,) or not all(1 <= n < 1e9 and n == round(n) for n in counts):
        raise InputError("cells: give two whole numbers, the cells along x and along y")
    return int(counts[0]), int(counts[1])


def _point_source(source: Any, extent: Array) -> PointSource:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    if place is None or place.shape != (2,) or not np.all((place >= 0) & (place < extent)):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    return PointSource(place[0], place[1], source[2])
