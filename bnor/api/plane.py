"""The lattice model of a plane, for use in a notebook or a script."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.api.arguments import real_array, refuse_too_much, sample, times_of, warn
from bnor.api.model import StoredLattice
from bnor.lattice.plane.model import offsets
from bnor.lattice.plane.prediction import Torus, forced, near_field, response, stated_error
from bnor.store.atomic import PathLike
from bnor.store.lattice import plane_of
from bnor.store.netcdf import labelled
from bnor.store.predictions import write_table
from bnor.support.arrays import Array, quick_length
from bnor.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP_ANGLE = 0.25  # radians, at the highest trained frequency
_TOLERATED_ERROR = 0.05


class PlaneModel(StoredLattice):
    """One node a cell, for antiplane shear in a square lattice. Get one from `fit` or `load`.

        density * u_tt[n] = size^2 * sum_r K_r (u[n + r] - u[n]),  over all offsets r between cells

    A node is its cell's mean displacement, and a corrector gives the field within the cells.

    Args:
        groups: Those of lattice.nc.
    """

    _kind = "one node a cell, in a plane"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        self._lattice = plane_of(groups["model"])
        super().__init__(groups, self._lattice.trained)
        self._torus = Torus(self._lattice, (64, 64))  # the last one that was used

    def _rows(self) -> dict[str, str]:
        lattice = self._lattice
        return {
            "band stop": f"{self.band_stop:.5g}"
            if math.isfinite(self.band_stop)
            else "none found: the first two bands meet or overlap",
            "kernel": f"{len(lattice.weights)} weights, within {lattice.reach} cells of {lattice.size:.4g}",
            "corrector": f"{len(lattice.patterns)} patterns on {len(lattice.density)} x {len(lattice.density)} points",
        }

    @property
    def band_stop(self) -> float:
        """The top of the first band, if a gap follows it in every direction. Otherwise NaN."""
        return float(self._lattice.frequencies_on((64, 64)).max()) if "in_range" in self._checks else math.nan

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
        omega = self._lattice.frequency(vectors)
        trained = omega < self._covered
        return labelled(
            kx=("k", vectors[:, 0], "wave vector along x"),
            ky=("k", vectors[:, 1], "wave vector along y"),
            mean=("k", omega, "angular frequency"),
            error=(
                "k",
                np.where(trained, omega * self._lattice.misfit_at(omega)[0], np.nan),
                "its error on held-out data",
            ),
            trained=("k", trained, "whether training reached this frequency"),
        )

    def kernel(self) -> xr.Dataset:
        """`mean(xi_y, xi_x)`: the kernel K over the offsets between cells, in modulus / length^4."""
        lattice = self._lattice
        x, y = offsets(self._lattice.reach, half=True).T
        values = np.zeros((2 * lattice.reach + 1,) * 2)
        bonds = lattice.size * np.arange(-lattice.reach, lattice.reach + 1)
        values[lattice.reach + y, lattice.reach + x] = (
            lattice.weights * lattice.density.mean() / lattice.size**2
        )
        return labelled(
            xi_x=("xi_x", bonds, "offset along x"),
            xi_y=("xi_y", bonds, "offset along y"),
            mean=("xi_y xi_x", values + values[::-1, ::-1], "kernel K"),
        )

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
        from bnor.api.plots import plane_overview  # matplotlib is slow to import

        return plane_overview(self, self._lattice.density, self._lattice.size)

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
        lattice = self._lattice
        wanted = np.unique(times_of(times))
        columns, rows = _cell_counts(cells)
        states = {"initial_displacement": initial_displacement, "initial_velocity": initial_velocity}
        if (
            not len(point_sources)
            and force is None
            and not any(state is not None for state in states.values())
        ):
            raise InputError("give a loading: point_sources, force, initial_displacement or initial_velocity")
        points = len(lattice.density)
        dt = _STEP_ANGLE / self._covered
        steps = math.ceil(wanted[-1] / dt) + 2
        spacing = lattice.size / points
        torus = self._torus_for(
            (rows, columns), wanted, boundary, steps, resolved or force is not None, force is not None
        )
        x, y = (spacing * (np.arange(count * points) + 0.5) for count in (columns, rows))
        clock = dt * np.arange(steps)
        omega = torus.omega
        elapsed = wanted[:, None, None]

        amplitudes = np.zeros((len(wanted), *omega.shape), complex)
        lacking = np.zeros(len(wanted))
        for source in point_sources:
            row, column, pulse = _source(source, spacing, (len(y), len(x)), clock)
            amplitudes += torus.push_at(row, column) * np.array(
                [response(omega, pulse, dt, time) for time in wanted]
            )
            lacking = np.hypot(lacking, near_field(torus, pulse, dt, wanted))
        on_grid = partial(sample, "force", force, x, y[:, None])
        if force is not None:
            amplitudes += forced(torus, (on_grid(time) for time in clock[:, None]), dt, wanted)
        # A force's part in the higher bands follows it at once, and a velocity's rings. Both go by their frequency.
        rests = [
            (on_grid(time) / np.tile(lattice.density, (rows, columns)), 2, wanted == time)
            for time in wanted[:, None]
            if force is not None
        ]
        for order, (name, state) in enumerate(states.items()):
            if state is not None:
                values = sample(name, state, x, y[:, None])
                course = np.sin(omega * elapsed) / omega if order else np.cos(omega * elapsed)
                amplitudes += course * torus.push(values * np.tile(lattice.density, (rows, columns)))
                rests.append(
                    (values, order, np.sqrt(0.5) * np.minimum(2 * self._covered * wanted, 1) ** order)
                )
        for values, order, share in rests:
            rest = values - torus.field(
                torus.push(values * np.tile(lattice.density, (rows, columns))), (rows, columns)
            )
            lacking = np.hypot(lacking, share * np.linalg.norm(rest) / (2 * self._covered) ** order)

        error = stated_error(torus, amplitudes, wanted, lacking)
        self._warn_of(
            float(error[torus.norm(amplitudes).argmax()])
        )  # an early snapshot may be all error, and tiny
        if resolved:
            fields = [torus.field(snapshot, (rows, columns)) for snapshot in amplitudes]
        else:
            fields, x, y = (
                list(torus.nodes(amplitudes)[:, :rows, :columns]),
                *(lattice.size * (np.arange(n) + 0.5) for n in (columns, rows)),
            )
        return labelled(
            {"boundary": boundary},
            time=("time", wanted, "time"),
            y=("y", y, "position along y"),
            x=("x", x, "position along x"),
            mean=("time y x", fields[0][None] if len(fields) == 1 else fields, "displacement"),
            error=("time", error, "relative l2 error, as the model estimates it"),
        )

    def _torus_for(
        self, shape: tuple[int, int], times: Array, boundary: str, steps: int, resolved: bool, forced: bool
    ) -> Torus:
        lattice = self._lattice
        rows, columns = shape
        if boundary not in ("periodic", "unbounded"):
            raise InputError(f'boundary: give "periodic" or "unbounded", not {boundary!r}')
        if boundary == "unbounded":  # a torus so large that nothing gets round it in time
            directions = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) * 1e-3 / lattice.size
            crossed = 1e3 * lattice.frequency(directions).max() * times[-1]
            rows, columns = (
                quick_length(math.ceil(count + crossed + 2 * lattice.reach + 8)) for count in shape
            )
        field = shape[0] * shape[1] * lattice.density.size * resolved
        nodes = rows * columns
        held = (field + 6 * nodes) * len(times) + 4 * nodes * len(lattice.patterns) + 256 * steps
        refuse_too_much(held, 200.0 * steps * (field + nodes * len(times)) * forced)
        if self._torus.shape != (rows, columns):
            self._torus = Torus(lattice, (rows, columns))
        return self._torus

    def _warn_of(self, error: float) -> None:
        if error > _TOLERATED_ERROR:
            warn(
                f"the error is about {error:.0%}: this loading reaches the second band "
                f"or frequencies above {self._covered:.4g}, "
                "or a point source still acts; make it slower or wider, or look later"
            )


def _cell_counts(cells: Any) -> tuple[int, int]:
    counts = real_array(cells)
    if (
        counts is None
        or counts.shape != (2,)
        or not np.all((counts >= 1) & (counts < 1e9) & (counts == np.round(counts)))
    ):
        raise InputError("cells: give two whole numbers, the cells along x and along y")
    return int(counts[0]), int(counts[1])


def _source(source: Any, spacing: float, shape: tuple[int, int], clock: Array) -> tuple[int, int, Array]:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    if (
        place is None
        or place.shape != (2,)
        or not np.all((place >= 0) & (place < spacing * np.array(shape[::-1])))
    ):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    return int(place[1] // spacing), int(place[0] // spacing), sample("point_sources", source[2], clock)
