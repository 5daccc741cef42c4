"""The posterior of a scanned plate's free waves, as draws.

A draw moves the relation along its slopes, so log w is Gaussian and w^2 stays positive. It then adds ripples: a
smooth random field, as high as the `doubt` at each phase. A rate of decay that comes out negative is set to 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from bnor.planes.grids import offsets
from bnor.planes.scan.relation import MAP, MAP_SHAPE, Relation
from bnor.support.arrays import Array

# They vary over the width of a wave's peak in a small scan.
RIPPLES = np.vstack([[0, 0], offsets(4, half=True)])
_NEAR_THE_TOP = 0.97  # of the highest frequency
_WELL_TRAINED = 0.5  # of the zone. With less, the band may be higher where no wave went.
_TRAINED_AT_THE_TOP = 0.9  # of the phases near it


@dataclass(frozen=True, kw_only=True)
class Waves:
    """Arrays over draws have the best fit in front of them, as draw 0.

    Args:
        relation: The best fit.
        moves: The draws' changes (draw, parameter) of its parameters.
        ripples: Their terms (draw, quantity, ripple), for log w and for the decay over w.
        doubt: The ripples' deviation (y, x), over the phases MAP.
        trained: Whether the scan holds each of those waves.
        periodic: Whether the plate is. If not, its cells are merely a grid, and its waves end at the zone's edge.
    """

    relation: Relation
    moves: Array
    ripples: Array
    doubt: Array
    trained: Array
    periodic: bool

    def frequency(self, phases: Array, draws: int | None = None) -> Array:
        """(draw, phase) at `phases` (phase, 2), for all the draws or the first few."""
        values, slopes = self.relation.log_frequency(phases)
        return np.exp(values + self.moves[:draws] @ slopes.T + self._rippled(phases, draws, 0))

    def decay(self, phases: Array, draws: int | None = None) -> Array:
        return np.maximum(self.unclipped_decay(phases, draws), 0)

    def unclipped_decay(self, phases: Array, draws: int | None = None) -> Array:
        values, slopes = self.relation.decay(phases)
        ripples = self.relation.frequency(phases) * self._rippled(phases, draws, 1)
        return values + self.moves[:draws] @ slopes.T + ripples

    def is_trained(self, phases: Array) -> Array:
        row, column = np.round(_on_the_map(phases)).astype(int) % np.array(MAP_SHAPE)[:, None]
        return self.trained[row, column] & (self.periodic | (np.abs(phases) < np.pi).all(axis=-1))

    @cached_property
    def highest(self) -> float:
        """The frequency of its highest trained wave."""
        return float(self.relation.frequency(MAP[self.trained]).max(initial=0))

    @cached_property
    def tops(self) -> Array:
        """(draw): the first band's highest frequency. It is NaN unless the scan's waves reach it."""
        frequency = self.relation.frequency(MAP)
        is_near = frequency > _NEAR_THE_TOP * frequency.max()
        is_reached = (
            self.trained.flat[frequency.argmax()] and self.trained[is_near].mean() > _TRAINED_AT_THE_TOP
        )
        if not (self.periodic and is_reached and self.trained.mean() > _WELL_TRAINED):
            return np.full(len(self.moves), np.nan)
        return self.frequency(MAP[is_near & self.trained]).max(axis=1)

    def _rippled(self, phases: Array, draws: int | None, quantity: int) -> Array:
        cosines = np.cos(phases @ RIPPLES.T)
        heights = map_coordinates(self.doubt, _on_the_map(phases), order=1, mode="grid-wrap")
        return self.ripples[:draws, quantity] @ cosines.T * heights / np.linalg.norm(cosines, axis=1)


def _on_the_map(phases: Array) -> Array:
    """(2, phase): the row and the column."""
    return (phases[:, ::-1] / (2 * np.pi) * MAP_SHAPE).T
