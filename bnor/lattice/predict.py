"""A known bar's answer to a loading. Its highest frequency is doubled until the field stops changing.

The error that it states is that last change, with what lies wholly above that frequency and what sampling may miss.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from bnor._util.arguments import fits_the_limits, refuse_too_much, stated_error
from bnor._util.arrays import Array
from bnor._util.datasets import with_ends
from bnor._util.errors import InputError
from bnor._util.panels import NODES
from bnor.base import BarRequest
from bnor.lattice.bloch import Pieces
from bnor.lattice.loads import SURVEYED_PLACES, Loading, loading_of, surveyed_steps
from bnor.lattice.model import VALUES_AT_A_POINT, bands_about, output_points, prediction, whole_cells
from bnor.lattice.response import Bar, Solution, frequencies_up_to
from bnor.materials import Cell

# What a known bar's prediction will hold and do, so that too much is refused before it starts.
#
# Memory is counted in values of 8 bytes. Work is counted in updates, of which one core does about 1e10 a second.


_CURE = "shorten span, or ask for fewer or earlier times"
_SAMPLED_VALUES = 80  # that are held while a shape is sampled on one piece
_REACH = 3.6  # a wave counts for this many times the distance that it travels, since its transform is damped

# Measured updates.
_SAMPLE = 200  # of a user's function
_TABULATED = 1.2e4  # for one piece at one frequency
_SWEPT = 100  # for one loaded output point at one frequency
_LOADED = 3  # for one term at one node, likewise
_SUMMED = 5  # for one snapshot at one point, likewise


class Effort(NamedTuple):
    values: float
    updates: float

    def refuse_if_too_much(self) -> None:
        refuse_too_much(self.values, self.updates, _CURE)


def of_sampling(request: BarRequest, pieces: Pieces, cells: int, depths: int, duration: float) -> Effort:
    """With the result, which is known before any load is."""
    result = (VALUES_AT_A_POINT + 4) * cells * depths * len(request.times)
    sampled = 0 if request.only_driven else _SAMPLED_VALUES * cells * len(pieces.widths)
    steps = surveyed_steps(pieces, duration) if request.is_forced else 0
    return Effort(max(result, sampled, 8 * steps), _SAMPLE * (sampled + SURVEYED_PLACES * cells * steps))


def of_solving(solution: Solution) -> Effort:
    bar = solution.bar
    loading = solution.loading
    pieces = len(bar.pieces.widths)
    depths = len(bar.stops) - 1
    snapshots = len(solution.times)
    frequencies = frequencies_up_to(solution.top, solution.duration)
    terms = sum(len(each.panels.values) for each in loading.shapes)
    loaded = len(loading.cells)
    travelled = _REACH * solution.duration / bar.pieces.transits.sum()
    # Two waves leave the loads, and one leaves each end.
    reached = (
        2 * loaded + min(bar.cells - loaded, 2 * travelled) * bool(loaded) + 2 * min(bar.cells, travelled)
    )

    in_cells = loaded * (_SWEPT * depths + _LOADED * NODES * pieces * terms)
    at_a_frequency = _TABULATED * (pieces + snapshots) + in_cells + _SUMMED * snapshots * depths * reached / 2
    transforms = 25 * frequencies * (terms + 8)
    loads = loaded * pieces * (3 * NODES * terms + _SAMPLED_VALUES)
    return Effort(max(transforms, loads), frequencies * at_a_frequency + _SAMPLE * (transforms + loads))


# A known bar's answer to a loading. Its highest frequency is doubled until the field stops changing.
#
# The error that it states is that last change, with what lies wholly above that frequency and what sampling may miss.


_DEPTHS = 16  # output points in a cell
_MANY_LAYERS = 100  # a cell with more has as many output points as layers

_FEWEST_RADIANS = 300  # of the cut up to the last time, so that it blurs no more than a moment
_MUST_BE_SOLVED = 0.1  # no larger share of a signal is left out to save time
_WANTED_ERROR = 1e-4
# Errors, and the updates that are worth spending on a larger one: seconds, and half a minute.
_SPARE_UPDATES = [(_WANTED_ERROR, 2e10), (2e-3, 3e11)]
_SMALL_SNAPSHOT = 1e-2  # of the largest. A smaller one's error is judged against this much.
_WIDEST_ANGLE = 1.5  # radians of the highest frequency in a piece, under a load that cubics do not follow
_FOLLOWED = 1e-6  # the share of a load that cubics may miss, and still be said to follow it
_ROUNDING = 1e-7  # of the largest snapshot: what the cuts, the wrapping round and the samples leave

_TOO_SHARP = "this loading is too sharp for so long a bar or time; make it smoother, or shorten either"
_UNSAMPLED = "this loading is too narrow or too brief to be sampled; make it smoother"


def answer(request: BarRequest, cell: Cell) -> xr.Dataset:
    if request.loads["end_stress"] and (request.loads["end_velocity"] or request.loads["end_displacement"]):
        raise InputError("end_stress: an end has a given stress or a given motion; leave one of them out")
    cells = whole_cells(request, cell.period)
    depths = _DEPTHS if len(cell.widths) <= _MANY_LAYERS else len(cell.widths)
    points = np.linspace(0, cell.period, depths + 1)
    pieces = Pieces.of(cell, points)
    duration = request.times[-1] or 1 / pieces.reference  # even where no time passes, a faulty load is named
    of_sampling(request, pieces, cells, depths, duration).refuse_if_too_much()

    x = output_points(request, cell.period, depths)
    stops = np.searchsorted((pieces.edges[1:] + pieces.edges[:-1]) / 2, points)
    bar = Bar(pieces=pieces, stops=stops, cells=cells, free=request.free)
    loading = loading_of(request, pieces, x, cells, duration)
    # The sum must give the start back, which shows what it lacks of that. So time 0 is always solved.
    mean, causes = _converged(bar, loading, np.union1d(0, request.times), duration)
    asked = slice(len(mean) - len(request.times), None)
    mean = mean[asked]
    causes = {cause: part[asked] for cause, part in causes.items()}

    lacking = np.hypot.reduce(list(causes.values()))
    error = stated_error(np.hypot(np.linalg.norm(mean, axis=1), lacking), causes)
    bands = bands_about(mean, mean, np.broadcast_to(0.0, mean.shape), lacking)
    left_end = "free exact" if request.loads["end_stress"] else "exact"
    return with_ends(
        prediction(request.times, x, mean, bands, error), left_end, "free exact" if request.free else "exact"
    )


def _converged(bar: Bar, loading: Loading, times: Array, duration: float) -> tuple[Array, dict[str, Array]]:
    """The field (time, x), and the l2 norms (time) of its errors by their causes."""

    def up_to(top: float) -> Solution:
        return Solution(_divided(bar, loading, top), loading, times, duration, top)

    solution = _holding_the_signals(up_to(_FEWEST_RADIANS / duration), up_to)
    while True:
        field, lacking = _solved(solution)
        sizes = np.linalg.norm(field, axis=1)
        error = np.max(lacking / np.maximum(sizes, _SMALL_SNAPSHOT * sizes.max() or 1))
        solution = up_to(2 * solution.top)
        if not _is_worth_it(solution, error):
            unsampled = np.hypot(loading.sampling_error * sizes, _ROUNDING * sizes.max()) * (times > 0)
            return field, {_TOO_SHARP: lacking, _UNSAMPLED: unsampled}


def _holding_the_signals(solution: Solution, up_to: Callable[[float], Solution]) -> Solution:
    """Their spectra are known. A solution is whole up to half of its cut, and its rougher twin to a quarter."""
    while (share := _share_above(solution.loading, solution.top / 4)) > _WANTED_ERROR:
        finer = up_to(2 * solution.top)
        if _share_above(solution.loading, solution.top / 2) > _MUST_BE_SOLVED:
            of_solving(finer).refuse_if_too_much()
        elif not _is_worth_it(finer, share):
            break
        solution = finer
    of_solving(solution).refuse_if_too_much()
    return solution


def _is_worth_it(solution: Solution, error: float) -> bool:
    effort = of_solving(solution)
    is_spare = any(error > least and effort.updates < spare for least, spare in _SPARE_UPDATES)
    return is_spare and fits_the_limits(*effort)


def _share_above(loading: Loading, omega: float) -> float:
    return max((signal.share_above(omega) for signal in loading.signals), default=0.0)


def _divided(bar: Bar, loading: Loading, top: float) -> Bar:
    """Cubics must follow either the loads or the waves."""
    short_enough = np.ceil(top * bar.pieces.transits / _WIDEST_ANGLE).astype(int)
    parts = np.ones_like(short_enough)
    while (parts < short_enough).any() and any(
        each.missed_by(bar.pieces.divided(parts)) > _FOLLOWED for each in loading.shapes
    ):
        parts = np.minimum(2 * parts, short_enough)
    return replace(bar, pieces=bar.pieces.divided(parts), stops=np.append(0, np.cumsum(parts))[bar.stops])


def _solved(solution: Solution) -> tuple[Array, Array]:
    """The field (time, x), and the l2 norm (time) of what a higher frequency would add to it."""
    loading = solution.loading
    pieces = solution.bar.pieces
    field, rougher = solution.fields()
    sizes = np.linalg.norm(field, axis=1)
    change = np.linalg.norm(field - rougher, axis=1)
    # Of a start's waves above the cut, the sum at time 0 lacks a half.
    of_the_start = (
        2 * np.linalg.norm(field[0] - loading.start[0]) if loading.displacement or loading.velocity else 0
    )
    of_the_signals = _share_above(loading, solution.top) * sizes
    parts = [np.maximum(change, of_the_start), of_the_signals]

    per_point = math.sqrt((len(solution.bar.stops) - 1) / pieces.edges[-1])
    for state, gain in ((loading.displacement, 1), (loading.velocity, 1 / solution.top)):
        if state:
            parts.append(np.full_like(sizes, gain * per_point * state.norm * state.missed_by(pieces)))
    if loading.force:
        # What cubics miss of it meets only what they miss of a wave: its Legendre term of degree 4, angle^4 / 105.
        angle = min(solution.top * pieces.transits.max(), _WIDEST_ANGLE) / 4
        parts.append(loading.force.missed_by(pieces) * angle**4 / 105 * sizes)

    field[0] = loading.start[0]
    return field, np.hypot.reduce(parts) * (solution.times > 0)
