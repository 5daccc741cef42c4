"""The predicted field of a bar that was learnt from sensors.

Each draw of the posterior is a chain of nodes with its own F(s) = cosh g. With N cells, a driven left end gives

    U[i] = G (exp(-g i) + r exp(-g (2 N - i))) / (1 + r exp(-2 g N))

where G is the transform of the end's motion, filtered to the measured band. r is -1 for a held far end. It is 1 for a
free one, which is taken to cut a symmetric cell. A Bromwich sum inverts the transform. Forces and initial states go
through the chain's modes instead, by modal superposition and Duhamel's integral.

The stated error adds two parts: the spread of the draws, and the model discrepancy that all draws share.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import xarray as xr
from numpy.polynomial import legendre
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline

from bnor._util.arguments import refuse_too_much
from bnor._util.arrays import Array, evenly_spaced, share_outside
from bnor._util.datasets import with_ends, with_solutions
from bnor._util.errors import warn
from bnor._util.inverse_laplace import BromwichSum, add_bloch_wave, smooth_step
from bnor.lattice.kernel_table import PHASES
from bnor.lattice.model import VALUES_AT_A_POINT, gaussian_bands, output_points, prediction, whole_cells
from bnor.request import BarRequest
from bnor.sensors.posterior import Draws, free_waves
from bnor.sensors.relation import Relation, exponent

_DRAWS = 48  # behind a prediction's deviation, which they give to a tenth
_TOLERATED_SHARE = 1e-3  # of a loading's energy, outside the band that the model knows
_TOLERATED_ERROR = 0.1  # relative, of the largest snapshot
_UPDATES_OF_A_WAVE = 10  # for each node and frequency, besides those of its snapshots

_OVERSAMPLING = 4  # samples of a load in half a period of the band's top
_LOOK_AHEAD = 160  # samples of the drive past the last time
ROLL_OFF = 0.12  # of the band, over which a drive is filtered out. A measured band has little to spare.
_E_FOLDINGS = 13.0  # of the Bromwich sum's damping in its period
_NEGLIGIBLE = 1e-9  # of a drive's energy under that damping, which magnifies its start
_EVANESCENT = 0.5  # of the cells that a wave in a stop band would fill. Little stays, but its flanks travel.
_COARSER = 4  # frequencies that share one value in the estimate of the error


def predict(request: BarRequest, draws: Draws, density: float, highest: float) -> xr.Dataset:
    """Return the mean's displacement at the nodes, with its bands and error. The model is known up to `highest`."""
    request.refuse_end_stress()
    relation = draws.relation
    times = request.times
    dt = np.pi / (_OVERSAMPLING * relation.band[1])
    steps = max(math.ceil(times[-1] / dt), 3)
    _refuse_too_much(request, whole_cells(request, relation.period), steps)
    x = output_points(request, relation.period, depths=1)
    clock = dt * np.arange(steps + 1)

    displacement = request.load("initial_displacement", x)
    # This static field keeps each held end where the initial displacement puts it.
    static = np.linspace(displacement[0], displacement[0 if request.free else -1], len(x))
    start = np.array([displacement - static, request.load("initial_velocity", x)])
    end = request.end_motion(dt, steps, _LOOK_AHEAD)
    drive = _Drive.of(end, dt, times, relation.mean) if end.any() else None
    force = request.force(x, clock)
    loading = _Loading(times, dt, len(x) - 1, request.free, drive, start, force / density)

    moving = loading.field(relation.mean)
    chosen = evenly_spaced(len(relation.coefficients), _DRAWS)
    deviation = np.sqrt(sum((loading.field(relation.drawn(draw)) - moving) ** 2 for draw in chosen) / _DRAWS)
    discrepancy = loading.discrepancy(relation.mean)
    sizes = np.maximum(np.hypot(np.linalg.norm(moving, axis=1), discrepancy), np.finfo(float).tiny)
    error = np.hypot(discrepancy, np.linalg.norm(deviation, axis=1)) / sizes

    request.warn_if_unresolved(x, clock)
    signals = [np.diff(end)[:, None], force[:, :: 1 + len(x) // 512]]
    known = np.minimum(relation.ranges, highest)
    outside = 1 - min(sum(1 - share_outside(signal, dt, each) for each in known) for signal in signals)
    largest = np.abs(moving).max(axis=1).argmax()  # an early snapshot may be all error, and tiny
    _warn_of_higher_bands(request, draws, highest, outside, error[largest])

    mean = moving + static
    field = prediction(times, x, mean, gaussian_bands(mean, moving, deviation, discrepancy), error)
    if request.solutions:
        members = evenly_spaced(len(relation.coefficients), request.members)
        field = with_solutions(
            field, push_forward=[loading.field(relation.drawn(n)) + static for n in members]
        )
    return with_ends(field, "exact", "free symmetric cell" if request.free else "exact")


def _refuse_too_much(request: BarRequest, cells: int, steps: int) -> None:
    nodes = cells + 1
    snapshots = len(request.times)
    at_a_step = nodes if request.is_forced else 50 + snapshots
    members = request.members if request.solutions else 0
    values = max((VALUES_AT_A_POINT + 2 * members) * nodes * snapshots, steps * at_a_step)
    updates = min(nodes, steps) * steps * (snapshots + _UPDATES_OF_A_WAVE) / 4
    if not request.only_driven:  # there is a mode for each cell
        values = max(values, 4 * cells**2)
        updates += cells * nodes * (steps if request.is_forced else snapshots + 200)
    refuse_too_much(values, updates * (1 + _DRAWS + members))


def _warn_of_higher_bands(request: BarRequest, draws: Draws, top: float, share: float, error: float) -> None:
    """Warn if too large a `share` of the loading lies outside the band up to `top`, or else of a large `error`."""
    where = "lies outside the measured frequencies"
    if draws.periodic:
        where = "reaches the second pass band, or lies outside what the model knows"
    if share > _TOLERATED_SHARE:
        low = draws.relation.band[0]
        warn(f"{share:.1%} of this loading's energy {where}, {low:.4g} to {top:.4g}; see `error`")
    elif error > _TOLERATED_ERROR and not request.only_driven:
        cause = f"this loading is too narrow for one node a cell: it {where}"
        if draws.relation.rates:
            cause = f"either the bar creeps under this loading, which is not predicted, or {cause}"
        warn(f"{cause}, and the error is about {error:.0%}")


@dataclass(frozen=True)
class _Loading:
    """The loads on a chain of `cells`, whose far end is held or `free`, and the `times` at which it is wanted."""

    times: Array
    dt: float
    cells: int
    free: bool
    drive: "_Drive | None"
    start: Array  # the initial displacement and velocity (2, node)
    force: Array  # per unit mass, as (step, node) at steps of `dt`. It is empty if there is none.

    def field(self, draw: Relation) -> Array:
        """Return one draw's displacement (time, node)."""
        field = np.zeros((len(self.times), self.cells + 1))
        if self.drive:
            field += self.drive.field(draw, self.cells, self.free, self.times[-1])
        if self.start.any() or self.force.any():
            field += self._superposed(*self._modes(draw))
        return field

    def discrepancy(self, mean: Relation) -> Array:
        """Return the l2 norm (time) of what no draw has: a drive's part outside the band, and creep under a load."""
        dropped = self.drive.dropped_norm if self.drive else np.zeros(len(self.times))
        if not (mean.rates and (self.start.any() or self.force.any())):
            return dropped
        # A mode's creep is about its loss factor times its amplitude, and decays more slowly than the mode does.
        s, shapes = self._modes(mean)
        creep = self._superposed(1j * s.imag, shapes, gains=-2 * s.real / np.abs(s))
        return np.hypot(dropped, np.linalg.norm(creep, axis=1))

    def _modes(self, relation: Relation) -> tuple[Array, Array]:
        """Return the s (mode) with which the chain's modes go as exp(s t), and their shapes (mode, node)."""
        half_waves = np.arange(1, self.cells + 1) - 0.5 if self.free else np.arange(1, self.cells)
        phases = np.pi * half_waves / self.cells
        # Divided by that of a chain of nearest bonds, s is smooth enough to interpolate.
        s = np.sin(phases / 2) * np.interp(phases, PHASES, free_waves(relation)[0] / np.sin(PHASES / 2))
        return s, np.sin(np.outer(phases, np.arange(self.cells + 1)))

    def _superposed(self, s: Array, shapes: Array, gains: Array | float = 1.0) -> Array:
        """Return the displacement (time, node) of these modes. `gains` scale what the loads give to each."""
        masses = np.concatenate([[0.5], np.ones(self.cells - 1), [0.5]])  # an end has half a cell's

        def projected(field: Array) -> Array:
            return (field * masses) @ shapes.T * gains / (self.cells / 2)

        u, v = projected(self.start)
        amplitudes = (np.exp(s * self.times[:, None]) * (v - s.conj() * u)).imag / s.imag
        if len(self.force):
            amplitudes += _duhamel_integral(s, projected(self.force), self.dt, self.times)
        return amplitudes @ shapes


def _duhamel_integral(s: Array, forces: Array, dt: float, times: Array) -> Array:
    """Return the amplitudes (time, mode) that modal `forces` (step, mode) give, by Gauss's rule on each step."""
    clock = dt * np.arange(len(forces))
    force = CubicSpline(clock, forces)
    points, weights = legendre.leggauss(3)
    states = [np.zeros_like(s)]
    for before, time in pairwise([0.0, *times]):
        edges = np.concatenate([[before], clock[(clock > before) & (clock < time)], [time]])
        halves = np.diff(edges)[:, None] / 2
        when = (edges[:-1, None] + halves * (1 + points)).ravel()
        gained = (halves * weights).ravel() @ (np.exp(s * (time - when[:, None])) * force(when))
        states.append(states[-1] * np.exp(s * (time - before)) + gained)
    return np.imag(states[1:]) / s.imag


@dataclass(frozen=True)
class _Drive:
    """The left end's motion, filtered to the model's band. It is the real part of the sum of `amplitudes` (time, s)."""

    s: Array
    amplitudes: Array
    dropped_norm: Array  # the l2 norm (time) of the field that the filtered-out motion would have made

    @classmethod
    def of(cls, end: Array, dt: float, times: Array, mean: Relation) -> Self:
        """Return the drive from the `end`'s displacement at each step, for up to _LOOK_AHEAD past the last time."""
        steps = math.ceil(times[-1] / dt - 1e-9)
        end = _brought_to_rest(end, steps)
        bromwich = BromwichSum.for_fft(len(end), dt, _E_FOLDINGS)
        spectrum = bromwich.transform(end)
        kept = _band_filter(bromwich.s.imag, spectrum, mean)
        used = kept > 1e-7
        amplitudes = bromwich.weights(times, used) * (spectrum * kept)[used]

        # The dropped motion has sent waves into the bar for as long as it has lasted, and moves the end's half cell.
        lost = spectrum * (1 - kept)
        shares = np.abs(lost[used]) ** 2 / (np.sum(np.abs(lost) ** 2) or 1)
        squares = bromwich.inverse(lost, len(end))[: steps + 1] ** 2
        sent = _cells_filled_in_a_step(bromwich.s[used], shares, dt, mean) * np.cumsum(squares)
        period = 2 * _OVERSAMPLING  # steps, at the band's top
        lately = np.convolve(squares, np.ones(period))[: len(squares)] / period
        dropped_norm = np.sqrt(np.interp(times, dt * np.arange(len(squares)), sent + lately / 2))
        return cls(bromwich.s[used], amplitudes, dropped_norm)

    def field(self, relation: Relation, cells: int, free: bool, last_time: float) -> Array:
        """Return one draw's displacement (time, node)."""
        g = exponent(relation(self.s))
        reflection = 1 if free else -1
        amplitudes = self.amplitudes / (1 + reflection * np.exp(-2 * g * cells))

        # The wave and its echo reach as far as the quickest wave and its precursor. Re g is Re s over a wave's speed.
        crossed = last_time * self.s[0].real / max(g.real.min(), 1e-12)
        reached = int(min(2 * cells, crossed + 6 * crossed ** (1 / 3) + 12))
        field = np.zeros((len(amplitudes), cells + 1, 1))
        at_the_nodes = np.ones((len(g), 1))
        add_bloch_wave(field[:, : reached + 1], amplitudes, at_the_nodes, g, _E_FOLDINGS)
        if reached > cells:
            echo = amplitudes * reflection * np.exp(-g * cells)
            add_bloch_wave(field[:, ::-1][:, : reached - cells + 1], echo, at_the_nodes, g, _E_FOLDINGS)
        return field[..., 0]


def _cells_filled_in_a_step(s: Array, shares: Array, dt: float, relation: Relation) -> float:
    """Return how many cells are filled in a step by waves that have these `shares` of their energy at each `s`."""
    shares = np.add.reduceat(shares, np.arange(0, len(s), _COARSER))
    s = s[::_COARSER]
    half_trace, steady = np.split(relation(np.append(s, 1j * s.imag)), 2)
    # A wave that travels fills Re s / Re g cells in unit time.
    travelling = np.where(np.abs(steady.real) <= 1, 1, _EVANESCENT)
    cells = dt * s.real / np.maximum(exponent(half_trace).real, 1e-12) * travelling
    # The rest of the energy lies outside the band, and is taken to do as that within it does on average.
    return shares @ cells + (1 - shares.sum()) * cells.mean()


def _brought_to_rest(end: Array, steps: int) -> Array:
    """Return the end's displacement, continued so that it stops smoothly long after `steps`, and then stays there."""
    end = np.pad(end, (0, steps + _LOOK_AHEAD + 1 - len(end)), "reflect", reflect_type="odd")
    ahead = (np.arange(len(end) - 1) - steps) / _LOOK_AHEAD
    rate = np.diff(end) * smooth_step(0.65 - ahead, 0.09)
    size = next_fast_len(round(1.6 * len(end)), real=True)
    return np.pad(np.cumsum(np.append(0, rate)), (0, size - len(end)), "edge")


def _band_filter(omega: Array, spectrum: Array, relation: Relation) -> Array:
    """Return the gain (omega) of a filter that passes the model's band, and falls to zero over its top ROLL_OFF."""
    low, high = relation.band
    # A slow drive needs only the lower part of the band.
    energy_above = np.cumsum(np.abs(spectrum[::-1]) ** 2)[::-1]
    needed = omega[np.argmax(energy_above <= _NEGLIGIBLE * energy_above[0])] / (1 - ROLL_OFF)
    top = float(np.clip(needed or high, high / 2, high))
    kept = smooth_step(1 - ROLL_OFF / 2 - omega / top, ROLL_OFF / 6.5) * (omega <= top)
    return kept * smooth_step(omega / low - 1.1, 0.04) if low else kept
