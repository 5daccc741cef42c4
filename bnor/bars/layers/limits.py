"""What a known bar's prediction will hold and do, so that too much is refused before it starts.

Memory is counted in values of 8 bytes. Work is counted in updates, of which one core does about 1e10 a second.
"""

from typing import NamedTuple

from bnor.bars.layers.loads import SURVEYED_PLACES, surveyed_steps
from bnor.bars.layers.pieces import Pieces
from bnor.bars.layers.solution import Solution, frequencies_up_to
from bnor.bars.prediction import VALUES_AT_A_POINT
from bnor.support.panels import NODES
from bnor.ways.arguments import refuse_too_much
from bnor.ways.bar_model import BarRequest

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
