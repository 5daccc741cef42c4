"""A request's loads on a known bar: shapes along it, and signals in time, each sampled until cubics follow it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfc

from bnor._util.arrays import Array
from bnor._util.cross_approximation import (
    NOTHING_SEEN,
    CrossApproximation,
    cross_approximation,
    signal_panels,
)
from bnor._util.errors import warn
from bnor._util.panels import NODES, Panels, nodes_of, weights_of
from bnor.base import BarRequest
from bnor.lattice.bloch import Pieces

SURVEYED_PLACES = 16  # in a cell, at which a force is watched at every step
_FEWEST_PLACES = 2000  # on a short bar
_NEGLIGIBLE = 1e-10  # of a shape's largest value
_NARROW_SHARE = 0.01  # of a signal's energy. Narrower panels than hold this much only pin down its jumps.
_PANELS_IN_A_RADIAN = 4  # of a tone that cubics follow to 1e-6, at the least
_MOST_EVEN_PANELS = 1e6  # they take about a second
_END_ORDERS = {"end_displacement": 0, "end_velocity": 1, "end_stress": 1}
_FADE = 0.11  # of the last time: the width over which a signal dies away, halfway to twice that time


@dataclass(frozen=True)
class Signal:
    """Rows of a load over time. Past the last time they are mirrored and faded out, so that they end smoothly.

    `order` counts the integrations over time from the load to the displacement that it makes.
    """

    panels: Panels
    order: int

    @classmethod
    def of(cls, known: Panels, order: int) -> "Signal":
        end = known.edges[-1]
        edges = np.append(known.edges, 2 * end - known.edges[-2::-1])
        values = np.hstack([known.values, 2 * known.at(np.array([end])) - known.values[:, ::-1]])
        fade = erfc((nodes_of(edges) / end - 1.5) / _FADE) / 2
        return cls(Panels(edges, values * fade, known.sampling_error), order)

    def share_above(self, omega: float) -> float:
        """Of the l2 norm of the displacement that it would make in a uniform bar."""
        return float(np.interp(omega, *self._shares))

    def _even_panels(self) -> int:
        """So many equal ones show its spectrum, even if it is one brief burst in a long time."""
        widths = np.diff(self.panels.edges)
        energies = np.sum(self.panels.values**2, axis=0).reshape(-1, NODES).sum(axis=1) * widths
        narrow = np.quantile(
            widths, _NARROW_SHARE, weights=energies + np.finfo(float).tiny, method="inverted_cdf"
        )
        needed = self.panels.edges[-1] / (_PANELS_IN_A_RADIAN * narrow)
        return max(len(widths), int(min(needed, _MOST_EVEN_PANELS / len(self.panels.values))))

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        duration = self.panels.edges[-1]
        omega, power, beyond = self.panels.spectrum(duration, self._even_panels(), padding=1)
        power = np.column_stack([power, np.pi * beyond / omega[1]]).sum(axis=0)
        omega = np.append(omega, omega[-1] + omega[1])
        above = np.cumsum((power / np.maximum(omega, omega[1]) ** (2 * self.order))[::-1])[::-1]
        # What lies past the last frequency is taken to be within a hundred times that.
        return np.append(omega, 100 * omega[-1]), np.append(np.sqrt(above / (above[0] or 1)), 0)


@dataclass(frozen=True)
class Shapes:
    """Rows of a load along the `cells` in which it is not zero, from the first one's left face."""

    panels: Panels
    cells: range

    def on(self, pieces: Pieces, cells: range) -> Array:
        """(cell, piece, node, row): the nearest cubics, in these `cells`, which include its own."""
        values = np.zeros((len(cells), len(pieces.widths), NODES, len(self.panels.values)))
        own = slice(self.cells.start - cells.start, self.cells.stop - cells.start)
        values[own] = self.panels.onto(self._edges(pieces)).T.reshape(values[own].shape)
        return values

    def missed_by(self, pieces: Pieces) -> float:
        """The l2 share of it that cubics on these pieces cannot follow."""
        edges = self._edges(pieces)
        nearest = Panels(edges, self.panels.onto(edges))
        common = np.union1d(edges, self.panels.edges)
        x = nodes_of(common)
        missed = np.sum((nearest.at(x) - self.panels.at(x)) ** 2 @ weights_of(common))
        return math.sqrt(missed) / self.norm

    @cached_property
    def norm(self) -> float:
        return math.sqrt(self.panels.energy(self.panels.edges[-1]).sum())

    def _edges(self, pieces: Pieces) -> Array:
        return _tiled(pieces, len(self.cells))


@dataclass(frozen=True, kw_only=True)
class Loading:
    """What is absent or zero is None. `start` is the initial displacement and velocity (2, output point)."""

    start: Array
    displacement: Shapes | None
    velocity: Shapes | None
    force: Shapes | None
    time_functions: Signal | None
    ends: dict[str, Signal]
    doubt_of_the_terms: float

    @property
    def sampling_error(self) -> float:
        """The l2 share of the loads that their samples may miss."""
        sampled: list[Shapes | Signal] = [*self.shapes, *self.ends.values()]
        return math.hypot(self.doubt_of_the_terms, *(each.panels.sampling_error for each in sampled))

    @property
    def shapes(self) -> list[Shapes]:
        return [each for each in (self.displacement, self.velocity, self.force) if each]

    @property
    def signals(self) -> list[Signal]:
        return [*self.ends.values(), *filter(None, [self.time_functions])]

    @property
    def cells(self) -> range:
        """From the first that is loaded to the last."""
        first = min((each.cells.start for each in self.shapes), default=0)
        return range(first, max((each.cells.stop for each in self.shapes), default=0))


def loading_of(request: BarRequest, pieces: Pieces, x: Array, cells: int, duration: float) -> Loading:
    """`x` are the output points."""

    def state(name: str) -> Shapes | None:
        if request.loads[name] is None:
            return None
        return _shapes(lambda distance: request.load(name, x[0] + distance)[None], pieces, cells)

    def at_the_end(name: str) -> Signal:
        known = signal_panels(lambda times: request.load(name, times)[None], duration)
        return Signal.of(known, _END_ORDERS[name])

    terms = _force_terms(request, pieces, cells, duration)
    force = _shapes(lambda distance: terms.shapes([distance]), pieces, cells) if terms else None
    loading = Loading(
        start=np.array([request.load(name, x) for name in ("initial_displacement", "initial_velocity")]),
        displacement=state("initial_displacement"),
        velocity=state("initial_velocity"),
        force=force,
        time_functions=Signal.of(terms.time_functions, order=1) if terms and force else None,
        ends={name: at_the_end(name) for name in _END_ORDERS if request.loads[name] is not None},
        doubt_of_the_terms=terms.sampling_error if terms else 0,
    )
    is_seen = loading.shapes or any(end.panels.values.any() for end in loading.ends.values())
    if not is_seen or (request.is_forced and not force):
        warn(NOTHING_SEEN)
    return loading


def _force_terms(
    request: BarRequest, pieces: Pieces, cells: int, duration: float
) -> CrossApproximation | None:
    if not request.is_forced:
        return None
    places = np.linspace(0, cells * pieces.edges[-1], max(SURVEYED_PLACES * cells, _FEWEST_PLACES))
    return cross_approximation(
        lambda axes, times: request.force(request.span[0] + axes[0], times),
        axes=[places],
        fine_axes=[nodes_of(_surveyed_edges(pieces, cells))],
        duration=duration,
        steps=surveyed_steps(pieces, duration),
    )


def surveyed_steps(pieces: Pieces, duration: float) -> int:
    """Two for each radian at the band stop."""
    return 256 + math.ceil(2 * pieces.reference * duration)


def _shapes(function: Callable[[Array], Array], pieces: Pieces, cells: int) -> Shapes | None:
    """`function` takes the distance from the bar's left end."""
    period = pieces.edges[-1]
    whole = Panels.of(function, _surveyed_edges(pieces, cells))
    sizes = np.abs(whole.values).max(axis=0)
    if not sizes.any():
        return None
    cell = (nodes_of(whole.edges) // period).astype(int)
    loaded = cell[sizes > _NEGLIGIBLE * sizes.max()]
    first, last = np.searchsorted(cell[::NODES], [loaded[0], loaded[-1] + 1])
    edges = whole.edges[first : last + 1] - loaded[0] * period
    own = Panels(edges, whole.values[:, NODES * first : NODES * last], whole.sampling_error)
    return Shapes(own, range(loaded[0], loaded[-1] + 1))


def _surveyed_edges(pieces: Pieces, cells: int) -> Array:
    parts = math.ceil(_FEWEST_PLACES / (cells * len(pieces.widths)))
    return _tiled(pieces.divided(np.full(len(pieces.widths), parts)), cells)


def _tiled(pieces: Pieces, cells: int) -> Array:
    """The pieces' edges along so many cells."""
    period = pieces.edges[-1]
    return np.append(np.add.outer(period * np.arange(cells), pieces.edges[:-1]), period * cells)
