"""The model of a scanned plate: how it is made from scans, what it offers, and how lattice.nc stores it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arguments import whole_number
from bnor._util.arrays import QUANTILES, Array
from bnor._util.datasets import kernel_dataset, write_bonds
from bnor._util.errors import InputError, warn
from bnor._util.files import PathLike
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.netcdf import Groups, axes, labelled, with_units
from bnor._util.scatter import scatter_quantiles
from bnor._util.seeds import generator
from bnor._util.units import Units
from bnor.base import Model
from bnor.plane.request import PlaneRequest, wave_vectors_of
from bnor.readers.reader import Source, log_remarks
from bnor.readers.scans import read_scans
from bnor.scan import ScanEntry
from bnor.scan.checks import scan_checks
from bnor.scan.fit import ScanFit, fit_scans
from bnor.scan.fk import fk_shape, fk_spectrum
from bnor.scan.likelihood import Patch, PatchFit
from bnor.scan.posterior import LEFT_OUT, ScannedPlate, Waves, draw_waves, kernel_draws
from bnor.scan.predict import predict
from bnor.scan.ranges import ON_A_RANGE
from bnor.scan.relation import Relation
from bnor.scan.spectra import Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 2000  # which place the edges of a 95 % band to 3 % of its half width
_FEWEST_MEMBERS = 8
_ONE_TONE = ", or only a single frequency, which gives neither a group velocity nor a rate of decay"


@dataclass(frozen=True)
class Views:
    """A snapshot (y, x) at one `time`, as `measured` and as `fitted`, and the `power` (omega, ky, kx) of the hit."""

    time: float
    x: Array
    y: Array
    measured: Array
    fitted: Array
    omega: Array
    power: Array


# The groups `model` and `views` of lattice.nc.
PLATE = Form(
    ScannedPlate,
    waves=Form(
        Waves,
        relation=Form(
            Relation,
            parameters=Variable("parameters", "parameter", "of the best relation"),
            scale=Attribute("scale"),
        ),
        changes=Variable("moves", "sample parameter", "change of the parameters, along their slopes"),
        discrepancy_terms=Variable(
            "ripples",
            "sample quantity ripple",
            "terms of the random field in log frequency, and in decay over frequency",
        ),
        discrepancy=Variable("doubt", "phase_y phase_x", "deviation of that field, in the order of an FFT"),
        trained=Variable("trained", "phase_y phase_x", "whether the scan holds this wave"),
        periodic=Attribute("periodic"),
        ranges=Variable(
            "ranges", "range end", "frequencies between which the scan holds waves", optional=True
        ),
    ),
    size=Attribute("size"),
    density=Attribute("density"),
    band=Attribute("band"),
    scatter=Variable("scatter", "sample", "deviation of a node's mass, over its mean"),
    hits=Variable("hit", "hit", "name of the hit"),
    places=Variable("places", "hit axis", "where it struck, as x and y"),
    left_out=Variable(
        "left_out",
        "hit reason",
        "points that are missing, dead or noisy, and nodes that follow no wave or are in no patch",
    ),
    checks=Attribute("checks"),
    units=InUnits(),
)
VIEWS = Form(
    Views,
    time=Attribute("time"),
    x=Variable("x", "x", "position along x"),
    y=Variable("y", "y", "position along y"),
    measured=Variable("measured", "y x", "the nodes within the band, over the largest"),
    fitted=Variable("fitted", "y x", "the fit to them"),
    omega=Variable("omega", "omega", "angular frequency"),
    power=Variable("power", "omega ky kx", "the f-k spectrum over its highest peak, in the order of an FFT"),
)


class ScanModel(Model):
    """A plate's first band, learnt from a scan, with its posterior. Get one from `fit` or `load`.

    It has one node in each cell. With the damping d of each wave,

        density * (d/dt + d)^2 u[n] = dx * dy * sum_r K_r (u[n + r] - u[n]) + f[n],  over all offsets r between cells

    `dispersion`, `group_velocity` and `damping` each return `mean`, its standard deviation `error`, its quantiles
    `bands`, and whether the wave is `trained`. Where it is not, `error` and `bands` are NaN, `mean` is a guess,
    and an `ExtrapolationWarning` says so. A steady tone trains only `dispersion`, and the others' `mean` is NaN.

    Args:
        groups: The groups of lattice.nc.
    """

    _description = "one node a cell, learnt from a scan"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        super().__init__(groups)
        self._plate = PLATE.restore(groups["model"])

    def _rows(self) -> dict[str, str]:
        return self._plate.description()

    @property
    def highest_trained_frequency(self) -> float:
        """Return the highest trained wave's angular frequency. Lower ones may be untrained in other directions."""
        return self._plate.waves.highest

    @property
    def size(self) -> tuple[float, float]:
        """Return a cell's sides (x, y): the period, or for a uniform plate the distance between its nodes."""
        return self._plate.size

    @property
    def band_stop(self) -> float:
        """Return the top of the first band, or NaN unless the scan's waves reach it undisturbed by a second band."""
        return self._plate.waves.band_stop[0]

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        """Return the band stop's central 95 % interval."""
        return self._plate.waves.band_stop[1:]

    def dispersion(self, k: ArrayLike) -> xr.Dataset:
        """Return the angular frequency of each wave.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).
        """
        return _with_a_warning(self._plate.dispersion(wave_vectors_of(k)))

    def group_velocity(self, k: ArrayLike) -> xr.Dataset:
        """Return the frequency's gradient over the wave vector, with a further dimension `axis` for x and y.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).
        """
        return _with_a_warning(self._plate.group_velocity(wave_vectors_of(k)), _ONE_TONE)

    def damping(self, k: ArrayLike) -> xr.Dataset:
        """Return the rate d at which a free wave's amplitude decays in time. Its loss factor is 2 d / frequency.

        Args:
            k: Wave vectors (kx, ky) in radians / length, of shape (n, 2).
        """
        return _with_a_warning(self._plate.damping(wave_vectors_of(k)), _ONE_TONE)

    def scatter(self) -> xr.Dataset:
        """Return `median` and `bands(quantile)` of the cells' scatter, as the relative deviation of a node's mass."""
        draws = self._plate.scatter
        return labelled(
            **axes(quantile=QUANTILES),
            median=("", np.median(draws), "deviation of a node's mass, over its mean"),
            bands=("quantile", np.quantile(draws, QUANTILES), "its quantiles"),
        )

    def hits(self) -> xr.Dataset:
        """Return each hit's place `x(hit)` and `y(hit)`, and the counts of points `left_out(hit, reason)`.

        A place is NaN if the hit lies on the scan's rim or outside it, or came before the record began.
        """
        plate = self._plate
        found = labelled(
            hit=("hit", list(plate.hits), "name of the hit"),
            reason=("reason", list(LEFT_OUT), "why a point was left out"),
            x=("hit", plate.places[:, 0], "position along x"),
            y=("hit", plate.places[:, 1], "position along y"),
            left_out=("hit reason", plate.left_out, "number of points"),
        )
        return with_units(found, plate.units)

    def kernel(self) -> xr.Dataset:
        """Return `mean(xi_y, xi_x)` and `bands(quantile, xi_y, xi_x)` of the kernel K, in modulus / length^4.

        Every wave enters every bond, so the bands are wide unless the whole zone is trained.
        """
        kernels, error = kernel_draws(self._plate)
        return kernel_dataset(kernels, self.size, self._units, truncation_error=error)

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the kernel as CSV, with one row for each bond.

        Args:
            path: The file. Its columns are xi_x, xi_y, kernel, its quantiles, dx, density and dy.
        """
        constants = {"dx": self.size[0], "density": self._plate.density, "dy": self.size[1]}
        write_bonds(path, self.kernel(), constants)

    def plot(self, kind: Literal["diagram", "contours", "snapshot"] = "diagram") -> "Figure":
        """Return a matplotlib figure.

        Args:
            kind: The band diagram, contours of frequency over the f-k spectrum, or a snapshot beside the fit.
        """
        from bnor.scan.plots import shown  # matplotlib is slow to import

        return shown(kind, self._groups)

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
        members: int = 100,
    ) -> xr.Dataset:
        """Solve the model for a new loading. Loads take NumPy arrays, add up, and are taken at the cells' centres.

        Args:
            cells: How many cells there are along (x, y). The first one's corner is the origin.
            times: When to look, of shape (n,). They are sorted.
            point_sources: Each is (x, y, pulse): a force pulse(t) per unit thickness, on the node of that cell.
            force: The body force per unit volume f(x, y, t), where x is a row and y a column.
            initial_displacement: u(x, y) at time 0.
            initial_velocity: u_t(x, y) at time 0.
            boundary: Whether waves that leave come back on the other side, or go for good.
            members: How many draws the bands are made from.

        Returns:
            The nodes' displacement `mean(time, y, x)`, its `bands(quantile, time, y, x)`, and the draws' relative
            l2 spread `error(time)`.

        Warns:
            ExtrapolationWarning: That error is above 5 %, the loading is zero wherever it was sampled, or it
                reaches the rim of the cells in an unbounded plane.
        """
        most = len(self._plate.scatter) - 1
        if not _FEWEST_MEMBERS <= whole_number("members", members) <= most:
            raise InputError(f"members: give from {_FEWEST_MEMBERS} to {most}")
        loads = {
            "force": force,
            "initial_displacement": initial_displacement,
            "initial_velocity": initial_velocity,
        }
        request = PlaneRequest(self.size, 1, cells, times, point_sources, boundary, loads)
        return predict(request, self._plate, int(members))


def _with_a_warning(curve: xr.Dataset, or_else: str = "") -> xr.Dataset:
    if untrained := int((~curve["trained"]).sum()):
        warn(
            f"at {untrained} of these {curve.sizes['k']} wave vectors the scan held no clear wave{or_else}, so `mean` "
            "is at most a guess there; keep those that are `trained`"
        )
    return curve


def plate_groups(sources: Sequence[Source], entry: ScanEntry, max_values: int, seed: int) -> Groups:
    """Read the scans, fit them, draw the posterior and check it. Return the groups of lattice.nc."""
    scans = read_scans(sources, entry.hints, max_values)
    log_remarks(scans)
    units = scans[0].units
    entry = entry.in_units(units)
    period = None if entry.period is None else np.resize(entry.period, 2)
    fitted = fit_scans(scans, period, entry.frequencies or (0, np.inf))

    rng = generator(seed, "scan")
    scatter = scatter_quantiles(fitted.uncertainty.scatter_probability, rng.random(_DRAWS))
    waves = draw_waves(fitted, scatter, rng)
    width, height = fitted.hits[0].size
    plate = ScannedPlate(
        waves=waves,
        size=(width, height),
        density=entry.density or 1.0,
        band=fitted.band,
        scatter=scatter,
        hits=tuple(scan.name for scan in scans),
        places=fitted.places,
        left_out=fitted.left_out,
        checks=scan_checks(fitted, waves, scatter, units),
        units=Units(units.time, units.x),  # the kernel is the same whatever was measured
    )
    model = PLATE.dataset(plate).assign_attrs(format_version=2)
    return {"model": model, "views": VIEWS.dataset(_views_of(fitted))}


# What the figures show of the scan, which lattice.nc keeps in the group `views`.
_SHOWN_NODES = 50  # the snapshot of a large scan has the tiles that begin so near to the strongest
_SPREAD = 0.6  # of the most nodes that ever move at once. The snapshot is the first in which so many do.
_UNTAPERED = 0.6  # of the window
_WITHIN_THE_BAND = np.array([0.25, 0.5, 0.7, 0.88])  # where the f-k spectra are taken


def _views_of(fit: ScanFit) -> Views:
    """Return what the figures show of the first hit that was fitted."""
    first = fit.optimum.patches[0]
    hit = fit.hits[first.hit]
    nodes = hit.nodes
    patches = [patch for patch in fit.optimum.patches if patch.hit == first.hit]
    strongest = max(patches, key=lambda patch: patch.signal).corner
    shown = [patch for patch in patches if np.abs(np.subtract(patch.corner, strongest)).max() < _SHOWN_NODES]
    rows = hit.rows_up_to(first.spectra.omega[-1])
    sample, fields = _snapshot(shown, nodes, rows, fit.optimum.relation)
    down, across = (np.flatnonzero(np.isfinite(fields[1]).any(axis=axis)) for axis in (1, 0))
    measured, fitted = fields[:, down][..., across] / np.nanmax(np.abs(fields[0]))

    shown_rows = rows[(_WITHIN_THE_BAND * len(rows)).astype(int)]
    omega = nodes.reassigned(nodes.noise)[shown_rows]
    is_new = np.diff(omega, prepend=0) > ON_A_RANGE * omega  # a tone is shown once
    shown_rows, omega = shown_rows[is_new], omega[is_new]
    power = fk_spectrum(nodes.values[shown_rows], nodes.good, fk_shape(2 * np.array(nodes.good.shape)))
    return Views(
        time=hit.start + sample * nodes.dt,
        x=hit.first_node[0] + hit.size[0] * across,
        y=hit.first_node[1] + hit.size[1] * down,
        measured=measured,
        fitted=fitted,
        omega=omega,
        power=power / power.max(axis=(1, 2), keepdims=True),
    )


def _snapshot(patches: list[Patch], nodes: Spectra, rows: Array, relation: Relation) -> tuple[int, Array]:
    """Return a sample of the window, and the nodes and their fit (2, y, x) there. Nodes without a fit are NaN."""
    spectra = np.full((2, len(rows), *nodes.good.shape), np.nan, np.complex64)
    for patch in patches:
        fit = PatchFit(patch.at_rows(nodes, rows), relation)
        spectra[0][:, *patch.tile] = np.where(patch.used, fit.patch.spectra.values, np.nan)
        spectra[1][:, *patch.tile] = np.where(patch.forced, np.nan, fit.field)

    length = nodes.window.length
    samples = np.unique(np.linspace(0, _UNTAPERED * length, 4 * len(rows)).astype(int))
    to_time = np.exp(2j * np.pi * np.outer(samples, nodes.bins[rows]) / length).astype(np.complex64)
    power = np.abs(to_time @ spectra[0][:, np.isfinite(spectra[0, 0])]) ** 2
    energy = power.sum(axis=1)
    moving = energy**2 / np.sum(power.astype(float) ** 2, axis=1)  # nodes, by the participation ratio
    moving[: energy.argmax()] = 0  # until then, the noise fills the scan
    chosen = np.argmax(moving >= _SPREAD * moving.max())
    return int(samples[chosen]), np.einsum("r,fryx->fyx", to_time[chosen], spectra).real
