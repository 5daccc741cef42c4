"""A measured bar's answer to a loading, with its own estimate of its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.polynomial import legendre
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline
from scipy.special import erfc

from bnor._util.arguments import refuse_too_much
from bnor._util.arrays import QUANTILES, Array, Curve, share_outside
from bnor._util.datasets import with_ends
from bnor._util.errors import warn
from bnor.base import BarRequest
from bnor.lattice.kernel_table import PHASES
from bnor.lattice.model import VALUES_AT_A_POINT, bands_about, output_points, prediction, whole_cells
from bnor.lattice.outgoing import add_wave
from bnor.sensors.posterior import Draws, free_waves, table_waves
from bnor.sensors.relation import Relation, exponent

# A measured bar's stop band and curves, each with the quantiles of its draws.


_CURVE_DRAWS = 400
_KERNEL_DRAWS = 100  # fewer, since each needs a root at every phase

_OVER_FREQUENCY: dict[str, Callable[[Relation, Array], Array]] = {
    "wavenumber": lambda relation, omega: relation.wave(omega)[0],
    "attenuation": lambda relation, omega: relation.wave(omega)[1],
    "phase_velocity": Relation.phase_velocity,
    "group_velocity": Relation.group_velocity,
}


def _fewer(draws: Draws) -> Relation:
    return draws.relation.drawn(slice(None, None, 1 + len(draws.relation.coefficients) // _CURVE_DRAWS))


def highest_trained(draws: Draws) -> float:
    """Where a drive begins to be faded out, or the second pass band begins."""
    mean = draws.mean.relation
    lower, upper = draws.edges
    second_band = upper if np.isfinite(lower) else mean.turning_point[0]
    return float(np.fmin(mean.band[1] * (1 - ROLL_OFF), second_band))


def edge_bands(draws: Draws) -> Array:
    """(quantile, edge) of the stop band, with NaN for an edge that the mean does not show."""
    edges = draws.stop_bands()
    # A draw whose stop band does not open within the band has its edges at least as far as F falls.
    unseen = np.column_stack([draws.relation.turning_point, np.full(len(edges), draws.relation.band[1])])
    bands = np.quantile(np.where(np.isnan(edges), unseen, edges), QUANTILES, axis=0)
    return np.where(np.isnan(draws.edges), np.nan, bands)


def over_frequency(draws: Draws, name: str, omega: Array | None) -> Curve:
    low, high = draws.relation.band
    if omega is None:
        omega = np.linspace(low, np.fmin(high, 1.25 * np.fmax(*draws.edges)), 501)
    known = np.where((omega >= low) & (omega <= high), 1, np.nan)
    if np.isnan(known).any():
        warn(
            f"omega: nothing is known outside {low:.4g} to {high:.4g}, so the {name.replace('_', ' ')} is NaN there"
        )
    quantity = _OVER_FREQUENCY[name]
    bands = np.quantile(quantity(_fewer(draws), omega), QUANTILES, axis=0)
    return Curve(omega, quantity(draws.mean.relation, omega) * known, bands * known)


def first_band(draws: Draws, k: Array) -> Curve:
    few = _fewer(draws)
    mean = draws.mean.relation
    bands = np.quantile(few.frequency(k * few.own_period), QUANTILES, axis=0)
    return Curve(k, mean.frequency(k * mean.own_period)[0], bands)


def waves_of_the_kernel(draws: Draws, reach: int) -> tuple[Array, Array]:
    few = _fewer(draws).drawn(slice(_KERNEL_DRAWS))
    return table_waves(draws.mean.relation, reach), table_waves(few, reach)


# A bar of whole cells whose left end is driven, solved frequency by frequency. With N cells,
#
#     U[i] = G (exp(-g i) + r exp(-g (2 N - i))) / (1 + r exp(-2 g N))
#
# where G is the end's transform. r is -1 for a held far end. It is 1 for a free one,
# which is taken to cut a symmetric cell.


OVERSAMPLING = 4  # samples of the drive in half a period of the band's top
LOOK_AHEAD = 160  # samples past the last time
ROLL_OFF = 0.12  # the share of the band over which a drive is faded out. A measured band has little to spare.
_FADE = 13.0  # e-foldings of the Laplace transform before the FFT wraps round
_NEGLIGIBLE = 1e-9  # of a drive's energy under the window, which magnifies its start
_STOPPED = 0.5  # of what a stopped wave would fill. Little of it stays, but its flanks travel.
_COARSER = 4  # frequencies that share one value in the estimate of the error


def drive_step(relation: Relation) -> float:
    return np.pi / (OVERSAMPLING * relation.band[1])


@dataclass(frozen=True)
class Drive:
    """The end's motion as weights on exp(s t), and the part (sample) that is `dropped`.

    `spilt` is that part's share of energy at each s. The rest of it lies outside the model's band.
    """

    s: Array
    weights: Array
    dropped: Array
    spilt: Array

    @classmethod
    def of(cls, end: Array, steps: int, relation: Relation) -> "Drive":
        """`end` is sampled by `drive_step`, for `steps` steps and up to LOOK_AHEAD more."""
        dt = drive_step(relation)
        end = _brought_to_rest(end, steps)
        damping = _FADE / (len(end) * dt)
        fade = np.exp(-damping * dt * np.arange(len(end)))
        omega = 2 * np.pi * np.fft.rfftfreq(len(end), dt)
        spectrum = np.fft.rfft(end * fade)
        kept = _kept_share(omega, spectrum, relation)
        lost = spectrum * (1 - kept)
        used = kept > 1e-7
        return cls(
            s=damping + 1j * omega[used],
            weights=(spectrum * kept * np.where(omega > 0, 2, 1))[used] / len(end),
            dropped=np.fft.irfft(lost, len(end))[: steps + 1] / fade[: steps + 1],
            spilt=np.abs(lost[used]) ** 2 / (np.sum(np.abs(lost) ** 2) or 1),
        )


def _brought_to_rest(end: Array, steps: int) -> Array:
    """The end stops smoothly, long after the last time, and stays there while the window fades."""
    end = np.pad(end, (0, steps + LOOK_AHEAD + 1 - len(end)), "reflect", reflect_type="odd")
    ahead = (np.arange(len(end) - 1) - steps) / LOOK_AHEAD
    rate = np.diff(end) * _smooth_step(0.65 - ahead, 0.09)
    size = next_fast_len(round(1.6 * len(end)), real=True)
    return np.pad(np.cumsum(np.append(0, rate)), (0, size - len(end)), "edge")


def _kept_share(omega: Array, spectrum: Array, relation: Relation) -> Array:
    """A filter that passes the model's band, and fades out over its top ROLL_OFF."""
    low, high = relation.band
    # A slow drive needs only the lower part of the band.
    energy_above = np.cumsum(np.abs(spectrum[::-1]) ** 2)[::-1]
    needed = omega[np.argmax(energy_above <= _NEGLIGIBLE * energy_above[0])] / (1 - ROLL_OFF)
    top = float(np.clip(needed or high, high / 2, high))
    kept = _smooth_step(1 - ROLL_OFF / 2 - omega / top, ROLL_OFF / 6.5) * (omega <= top)
    return kept * _smooth_step(omega / low - 1.1, 0.04) if low else kept


def _smooth_step(x: Array, width: float) -> Array:
    return erfc(-x / width) / 2


def driven_field(relation: Relation, drive: Drive, cells: int, free: bool, times: Array) -> Array:
    """One draw's displacement (time, node)."""
    g = exponent(relation(drive.s))
    reflection = 1 if free else -1
    amplitudes = np.exp(np.outer(times, drive.s)) * drive.weights / (1 + reflection * np.exp(-2 * g * cells))

    # The wave and its echo are absent where they have not yet arrived.
    reached = int(min(2 * cells, _front(g, drive.s, times.max())))
    field = np.zeros((len(times), cells + 1, 1))
    at_the_nodes = np.ones((len(g), 1))
    add_wave(field[:, : reached + 1], amplitudes, at_the_nodes, g, _FADE)
    if reached > cells:
        echo = amplitudes * reflection * np.exp(-g * cells)
        add_wave(field[:, ::-1][:, : reached - cells + 1], echo, at_the_nodes, g, _FADE)
    return field[..., 0]


def dropped_norm(relation: Relation, drive: Drive, times: Array) -> Array:
    """The l2 norm (time) of the field that the dropped part of a drive would have made. It is an estimate.

    That part has sent waves into the bar for as long as it has lasted, and it moves the half cell by the end.
    """
    dt = drive_step(relation)
    squares = drive.dropped**2
    sent = _nodes_filled_in_a_step(relation, drive) * np.cumsum(squares)
    period = 2 * OVERSAMPLING  # steps, at the band's top
    lately = np.convolve(squares, np.ones(period))[: len(squares)] / period
    by_the_end = lately / 2
    return np.sqrt(np.interp(times, dt * np.arange(len(squares)), sent + by_the_end))


def _nodes_filled_in_a_step(relation: Relation, drive: Drive) -> float:
    """By the dropped part's waves, each node weighed by its squared amplitude over the end's."""
    s = drive.s[::_COARSER]
    spilt = np.add.reduceat(drive.spilt, np.arange(0, len(drive.s), _COARSER))
    half_trace, steady = np.split(relation(np.append(s, 1j * s.imag)), 2)
    g = exponent(half_trace)
    # A wave that travels fills Re s / Re g cells in unit time.
    travelling = np.where(np.abs(steady.real) <= 1, 1, _STOPPED)
    cells = drive_step(relation) * s.real / np.maximum(g.real, 1e-12) * travelling
    # Waves outside the band are taken to do as those within it do on average.
    return spilt @ cells + (1 - spilt.sum()) * cells.mean()


def _front(g: Array, s: Array, time: float) -> float:
    """The cells that the quickest wave crosses, with room for its precursor. Re g is Re s over its speed."""
    crossed = time * s[0].real / max(g.real.min(), 1e-12)
    return crossed + 6 * crossed ** (1 / 3) + 12


# Forces and initial states, through the modes of a chain of whole cells. A mode is sin(i phase) on the nodes.


@dataclass(frozen=True)
class Modes:
    """Each goes as exp(s t). `nodes` are (mode, node). `shares` scale what a load gives to each."""

    s: Array
    nodes: Array
    shares: Array | float = 1.0

    @classmethod
    def of(cls, relation: Relation, cells: int, free: bool) -> "Modes":
        half_waves = np.arange(1, cells + 1) - 0.5 if free else np.arange(1, cells)
        phases = np.pi * half_waves / cells
        # Over a chain's, the waves' s is smooth enough to interpolate.
        s = np.sin(phases / 2) * np.interp(phases, PHASES, free_waves(relation)[0] / np.sin(PHASES / 2))
        return cls(s, np.sin(np.outer(phases, np.arange(cells + 1))))

    def as_creep(self) -> "Modes":
        """Modes whose field is about as large as what these lack, where stress relaxes.

        That is each one's loss factor times its amplitude, and it decays more slowly than the mode does.
        """
        return replace(self, s=1j * self.s.imag, shares=-2 * self.s.real / np.abs(self.s))

    def amplitudes(self, field: Array) -> Array:
        """(..., mode) from (..., node). An end has half a cell's mass."""
        cells = field.shape[-1] - 1
        masses = np.concatenate([[0.5], np.ones(cells - 1), [0.5]])
        return (field * masses) @ self.nodes.T * self.shares / (cells / 2)


def loaded_field(modes: Modes, start: Array, pushes: Array, dt: float, times: Array) -> Array:
    """Displacement (time, node).

    Args:
        modes: Those of the bar.
        start: Displacement and velocity (2, node).
        pushes: Force per unit mass (level, node), or empty.
        dt: The levels' spacing.
        times: Those that are wanted.
    """
    u, v = modes.amplitudes(start)
    s = modes.s
    amplitudes = (np.exp(s * times[:, None]) * (v - s.conj() * u)).imag / s.imag
    if len(pushes):
        amplitudes += _forced_amplitudes(modes, pushes, dt, times)
    return amplitudes @ modes.nodes


def _forced_amplitudes(modes: Modes, pushes: Array, dt: float, times: Array) -> Array:
    """Duhamel's integral (time, mode) by Gauss's rule on each step, carried from one time to the next."""
    clock = dt * np.arange(len(pushes))
    push = CubicSpline(clock, modes.amplitudes(pushes))
    points, weights = legendre.leggauss(3)
    states = [np.zeros_like(modes.s)]
    for before, time in pairwise([0.0, *times]):
        edges = np.concatenate([[before], clock[(clock > before) & (clock < time)], [time]])
        halves = np.diff(edges)[:, None] / 2
        when = (edges[:-1, None] + halves * (1 + points)).ravel()
        gained = (halves * weights).ravel() @ (np.exp(modes.s * (time - when[:, None])) * push(when))
        states.append(states[-1] * np.exp(modes.s * (time - before)) + gained)
    return np.imag(states[1:]) / modes.s.imag


# A measured bar's answer to a loading, with its own estimate of its error.


_DRAWS = 48  # behind a prediction's deviation, which they give to a tenth
_TOLERATED_SHARE = 1e-3  # of a loading's energy
_TOLERATED_ERROR = 0.1
_UPDATES_OF_A_WAVE = 10  # for each node and frequency, besides those of its snapshots


@dataclass(frozen=True)
class _Loading:
    """Sampled by `drive_step`. `start` is displacement and velocity (2, node), and `pushes` force per unit mass."""

    request: BarRequest
    drive: Drive | None
    start: Array
    pushes: Array

    def field(self, draw: Relation) -> Array:
        """(time, node)."""
        times = self.request.times
        cells = self._cells
        field = np.zeros((len(times), cells + 1))
        if self.drive:
            field += driven_field(draw, self.drive, cells, self.request.free, times)
        if self._is_loaded:
            modes = Modes.of(draw, cells, self.request.free)
            field += loaded_field(modes, self.start, self.pushes, drive_step(draw), times)
        return field

    def deviation(self, relation: Relation, mean: Array) -> Array:
        chosen = np.linspace(0, len(relation.coefficients) - 1, _DRAWS).astype(int)
        squares = sum((self.field(relation.drawn(draw)) - mean) ** 2 for draw in chosen)
        return np.sqrt(squares / _DRAWS)

    def lacking(self, mean: Relation) -> Array:
        """The l2 norm (time) of what no draw has: the part of a drive outside the band, and the creep under a load."""
        times = self.request.times
        dropped = dropped_norm(mean, self.drive, times) if self.drive else np.zeros(len(times))
        if not (self._is_loaded and mean.rates):
            return dropped
        modes = Modes.of(mean, self._cells, self.request.free).as_creep()
        creep = loaded_field(modes, self.start, self.pushes, drive_step(mean), times)
        return np.hypot(dropped, np.linalg.norm(creep, axis=1))

    @property
    def _cells(self) -> int:
        return self.start.shape[1] - 1

    @property
    def _is_loaded(self) -> bool:
        return bool(self.start.any() or self.pushes.any())


def answer(request: BarRequest, draws: Draws, density: float) -> xr.Dataset:
    request.refuse_end_stress()
    relation = draws.relation
    times = request.times
    dt = drive_step(relation)
    steps = max(math.ceil(times[-1] / dt), 3)
    _refuse_too_much(request, whole_cells(request, relation.period), steps)
    x = output_points(request, relation.period, depths=1)
    clock = dt * np.arange(steps + 1)

    displacement = request.load("initial_displacement", x)
    resting = _rest_shape(displacement, request.free)
    start = np.array([displacement - resting, request.load("initial_velocity", x)])
    end = request.end_motion(dt, steps, LOOK_AHEAD)
    drive = Drive.of(end, math.ceil(times[-1] / dt - 1e-9), relation) if end.any() else None
    force = request.force(x, clock)
    loading = _Loading(request, drive, start, force / density)

    moving = loading.field(draws.mean.relation)
    deviation = loading.deviation(relation, moving)
    lacking = loading.lacking(draws.mean.relation)
    missed = np.hypot(lacking, np.linalg.norm(deviation, axis=1))
    error = missed / np.maximum(np.hypot(np.linalg.norm(moving, axis=1), lacking), np.finfo(float).tiny)

    request.warn_if_unresolved(x, clock)
    signals = [np.diff(end)[:, None], force[:, :: 1 + len(x) // 512]]
    largest = np.abs(moving).max(axis=1).argmax()  # an early snapshot may be all error, and tiny
    _warn_of_higher_bands(request, draws, signals, error[largest])

    mean = moving + resting
    field = prediction(times, x, mean, bands_about(mean, moving, deviation, lacking), error)
    return with_ends(field, "exact", "free symmetric cell" if request.free else "exact")


def _rest_shape(displacement: Array, free: bool) -> Array:
    """The static field that keeps each held end where an initial displacement (node) puts it."""
    return np.linspace(displacement[0], displacement[0 if free else -1], len(displacement))


def _refuse_too_much(request: BarRequest, cells: int, steps: int) -> None:
    nodes = cells + 1
    snapshots = len(request.times)
    values = max(
        VALUES_AT_A_POINT * nodes * snapshots, steps * (nodes if request.is_forced else 50 + snapshots)
    )
    updates = min(nodes, steps) * steps * (snapshots + _UPDATES_OF_A_WAVE) / 4
    if not request.only_driven:  # there is a mode for each cell
        values = max(values, 4 * cells**2)
        updates += cells * nodes * (steps if request.is_forced else snapshots + 200)
    refuse_too_much(values, updates * (1 + _DRAWS))


def _warn_of_higher_bands(request: BarRequest, draws: Draws, signals: list[Array], error: float) -> None:
    low = draws.relation.band[0]
    trained = highest_trained(draws)
    share = max(share_outside(signal, drive_step(draws.relation), (low, trained)) for signal in signals)
    where = "lies outside the measured frequencies"
    if draws.periodic:
        where = "reaches the second pass band, or lies outside what the model knows"
    if share > _TOLERATED_SHARE:
        warn(f"{share:.1%} of this loading's energy {where}, {low:.4g} to {trained:.4g}; see `error`")
    elif error > _TOLERATED_ERROR and not request.only_driven:
        cause = f"this loading is too narrow for one node a cell: it {where}"
        if draws.relation.rates:
            cause = f"either the bar creeps under this loading, which is not predicted, or {cause}"
        warn(f"{cause}, and the error is about {error:.0%}")
