"""A cell's bands over the whole zone of wave vectors: their limits, their gaps and their speeds."""

from dataclasses import dataclass

import numpy as np

from bnor.planes.cell.superelement import BANDS, SOLVED_BANDS, Superelement
from bnor.support.arrays import Array

_SIDE = 32  # wave vectors. It is even, so they include the zone's corners and its edges' middles.
_STEP = 2 * np.pi / _SIDE
_AROUND = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
_HALVINGS = 14  # of the step, in the search for a band's limit. A cone's tip is then found to 1e-5.
_NARROWEST_GAP = 1e-4  # of its frequency. Anything less may be two bands that touch.


@dataclass(frozen=True)
class Zone:
    """`omega` (y, x, band) on a grid of `phases` (y, x, 2). It covers x >= 0, since -k has the bands of k."""

    cell: Superelement
    phases: Array
    omega: Array

    @classmethod
    def of(cls, cell: Superelement) -> "Zone":
        along = np.linspace(-np.pi, np.pi, _SIDE + 1)
        phases = np.stack(np.meshgrid(along[_SIDE // 2 :], along), axis=-1)
        omega = cell.frequencies(phases.reshape(-1, 2), SOLVED_BANDS)
        return cls(cell, phases, omega.reshape(*phases.shape[:2], -1))

    def bottoms(self) -> Array:
        return np.append(self.omega[..., :BANDS].min(axis=(0, 1)), self._limit(BANDS, sign=-1))

    def top(self) -> float:
        """Safely above the last band, whose peak may lie between the grid's points."""
        return 1.1 * float(self.omega[..., BANDS - 1].max())

    def speeds(self) -> Array:
        """(band, axis): the largest slopes of frequency over phase, along x and along y."""
        rises = [np.abs(np.diff(self.omega[..., :BANDS], axis=axis)).max(axis=(0, 1)) for axis in (1, 0)]
        return np.column_stack(rises) / _STEP

    def gaps(self, errors: Array) -> dict[int, tuple[float, float]]:
        """Their edges, by the band below each. One that is narrower than the bands' relative `errors` is left out."""
        found = {}
        for band in range(BANDS):
            least = 1 + max(_NARROWEST_GAP, errors[band : band + 2].max())
            if self.omega[..., band + 1].min() < least * self.omega[..., band].max():
                continue
            lower = self._limit(band, sign=1)
            upper = self._limit(band + 1, sign=-1)
            if upper > least * lower:
                found[band] = (lower, upper)
        return found

    def _limit(self, band: int, sign: int) -> float:
        """A band's top, or with a `sign` of -1 its bottom. Without symmetry it may lie between the grid's points."""
        best = self.phases.reshape(-1, 2)[np.argmax(sign * self.omega[..., band])]
        for halving in range(1, _HALVINGS + 1):
            trials = best + _STEP / 2**halving * _AROUND
            heights = sign * self.cell.frequencies(trials, band + 1)[:, band]
            best = trials[heights.argmax()]
            if heights.argmax() == len(trials) // 2 and np.ptp(heights) < 1e-5 * abs(heights[0]):
                break
        return float(sign * heights.max())


def between_the_grid(side: int) -> Array:
    """Phases (y, x, 2) at the centres of side x side parts of the zone, for x > 0."""
    along = np.pi * ((2 * np.arange(side) + 1) / side - 1)
    return np.stack(np.meshgrid(along[side // 2 :], along), axis=-1)
