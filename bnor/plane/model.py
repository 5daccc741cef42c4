"""The model of a plane, for use in a notebook or a script."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arrays import Array
from bnor._util.datasets import dataset_over_k, write_bonds
from bnor._util.errors import FitWarning, InputError, warn
from bnor._util.files import PathLike
from bnor._util.netcdf import Groups, labelled, with_units
from bnor.base import Model
from bnor.plane.predict import predict
from bnor.plane.request import PlaneRequest, wave_vectors_of
from bnor.plane.store import restored
from bnor.plane.torus import Torus

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlaneModel(Model):
    """The Bloch waves of a rectangular lattice of cells in antiplane shear. Get one from `fit` or `load`.

    Its first band is also a nonlocal kernel, between nodes that are the cells' mean displacements:

        density * u_tt[n] = dx * dy * sum_r K_r (u[n + r] - u[n]),  over all offsets r between cells

    Args:
        groups: The groups of lattice.nc.
    """

    _description = "one node a cell, in a plane"
    _range_label = "bands reach"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        super().__init__(groups)
        self._lattice = restored(groups["model"])
        self._torus = Torus(self._lattice, (1, 1))  # the last one that was used keeps its waves

    @classmethod
    def _from_file(cls, file: Path, groups: Groups) -> Self:
        model = cls(groups)
        if model._lattice.caveat:
            warn(f"{file}: {model._lattice.caveat}", FitWarning)
        return model

    def _rows(self) -> dict[str, str]:
        stop = "none found: the first two bands meet or overlap"
        if math.isfinite(self.band_stop):
            stop = self._units.frequency_text(self.band_stop)
        return {"band stop": stop, **self._lattice.description()}

    @property
    def highest_trained_frequency(self) -> float:
        """Return the angular frequency up to which its bands hold every wave."""
        return self._lattice.complete_up_to

    @property
    def band_stop(self) -> float:
        """Return the top of the first band if a gap follows it in every direction, and otherwise NaN."""
        return self._lattice.band_stop

    def bands(self, k: ArrayLike, count: int = 4) -> xr.Dataset:
        """Return the angular frequencies of the lowest bands.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).
            count: How many bands, up to 8.

        Returns:
            `mean(k, band)`, and its estimated `error(k, band)`.
        """
        if not isinstance(count, numbers.Integral) or not 1 <= int(count) <= self._lattice.bands:
            caveat = self._lattice.caveat and f", since {self._lattice.caveat}"
            raise InputError(f"count: give a whole number of bands from 1 to {self._lattice.bands}{caveat}")
        vectors = wave_vectors_of(k)
        omega, errors = self._lattice.frequencies(vectors * self._lattice.size, int(count))
        axis = {"band": ("band", 1 + np.arange(int(count)), "number of the band")}
        variables = {
            "mean": ("k band", omega, "angular frequency"),
            "error": ("k band", omega * errors, "its error, as the model estimates it"),
        }
        return dataset_over_k(vectors, self._units, self._units.frequency, axis, variables)

    def stop_bands(self) -> xr.Dataset:
        """Return `mean(gap, edge)` of the gaps that hold in every direction, up to `highest_trained_frequency`."""
        if self._lattice.caveat:
            raise InputError(f"stop_bands: they are not known, since {self._lattice.caveat}")
        gaps = labelled(
            {"searched_up_to": self._lattice.complete_up_to},
            edge=("edge", ["lower", "upper"], "edge of the stop band"),
            mean=("gap edge", self._lattice.gaps, "angular frequency"),
        )
        if self._units.frequency:
            gaps["mean"].attrs["units"] = self._units.frequency
        return with_units(gaps, self._units)

    def dispersion(self, k: ArrayLike) -> xr.Dataset:
        """Return the angular frequency of the first band.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).

        Returns:
            `mean(k)`, its estimated `error(k)`, and whether it is `trained(k)`. A computed cell's always is.
        """
        first = self.bands(k, 1).squeeze("band", drop=True)
        trained = ("k", np.isfinite(first["error"]), "whether the model knows this wave")
        return first.assign(labelled(trained=trained).variables)

    def kernel(self) -> xr.Dataset:
        """Return the first band's kernel `mean(xi_y, xi_x)` over the offsets between cells, in modulus / length^4.

        It gives frequencies to 0.1 % up to its attribute `holds_up_to`.
        """
        return self._lattice.bonds()

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the kernel as CSV, with one row for each bond.

        Args:
            path: The file. Its columns are xi_x, xi_y, kernel, dx, density, dy and holds_up_to.
        """
        write_bonds(path, self.kernel(), self._lattice.table_constants())

    def plot(self) -> "Figure":
        """Return a matplotlib figure of the cell, the kernel and the lowest bands."""
        from bnor.plane.plots import plane_overview  # matplotlib is slow to import

        return plane_overview(self._lattice)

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
        """Solve the model for a new loading. Loads take NumPy arrays, add up, and act within `cells` alone.

        Args:
            cells: How many cells there are along (x, y). The first one's corner is the origin.
            times: When to look, of shape (n,). They are sorted.
            point_sources: Each is (x, y, pulse): a force pulse(t) per unit thickness, at the nearest output point.
            force: The body force per unit volume f(x, y, t), where x is a row and y a column.
            initial_displacement: u(x, y) at time 0.
            initial_velocity: u_t(x, y) at time 0.
            boundary: Whether waves that leave come back on the other side, or go for good.
            resolved: Whether to give the field at every output point, or the nodes alone.

        Returns:
            The displacement `mean(time, y, x)`, and the model's estimate of its relative l2 `error(time)`.
            In a hole the displacement is NaN.

        Warns:
            ExtrapolationWarning: That error is above 5 %, the loading is zero wherever it was sampled, or it
                reaches the rim of the cells in an unbounded plane.
        """
        points = self._lattice.interior.points
        loads = {
            "force": force,
            "initial_displacement": initial_displacement,
            "initial_velocity": initial_velocity,
        }
        request = PlaneRequest(self._lattice.size, points, cells, times, point_sources, boundary, loads)
        return predict(request, self._lattice, self._torus_of, resolved)

    def _torus_of(self, shape: tuple[int, int]) -> Torus:
        if shape != self._torus.shape:
            self._torus = Torus(self._lattice, shape)
        return self._torus
