"""A free bar of layers that is pushed at its left end, solved frequency by frequency.

A layer's loss factor is the same at every frequency, as it is in a bar that is given by `layers`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.media.cell import Cell
from bnor.media.transfer import carry, layer_matrix
from bnor.support.arrays import Array, bisect


@dataclass(frozen=True)
class FreeBar:
    """So many `repeats` of the `cell`."""

    cell: Cell
    repeats: int

    def half_trace(self, s: Array) -> Array:
        """F of the nominal cell, with its loss."""
        matrix = np.eye(2)
        for transit, impedance in zip(*self._layers_at(s), strict=True):
            matrix = layer_matrix(s, transit, impedance) @ matrix
        return np.trace(matrix, axis1=-2, axis2=-1) / 2

    @cached_property
    def band_stop(self) -> float:
        """Where Re F passes -1, which is what a fit to records estimates."""
        lower, upper = self.cell.stop_band
        low, high = bisect(
            lambda omega: self.half_trace(1j * omega).real < -1,
            np.array([lower / 2]),
            np.array([(lower + upper) / 2]),
            halvings=42,
        )
        return float((low + high).item() / 2)

    def made(self, rng: np.random.Generator) -> Array:
        """The widths (cell, layer) of one such bar, over the nominal ones."""
        return 1 + self.cell.disorder * rng.uniform(-1, 1, (self.repeats, len(self.cell.widths)))

    def response(self, s: Array, x: Array, widths: Array | float = 1.0) -> Array:
        """The displacement (x, s) under a unit force. Sensors at the nominal `x` stay fixed to their layers.

        `widths` are those of `made`.
        """
        nominal = np.tile(self.cell.widths, self.repeats)
        rights = np.cumsum(nominal)
        layer_of = np.minimum(np.searchsorted(rights, x), len(rights) - 1)
        share_to_the_right = (rights[layer_of] - x) / nominal[layer_of]
        stretches = np.ravel(widths) * np.ones(len(nominal))
        transits, impedances = self._layers_at(s)

        # From the free far end leftwards, the way in which a damped wave grows. `growth` keeps it in range.
        state = np.tile([1, 0j], (len(s), 1))
        growth = np.zeros(len(s))
        seen = np.empty((len(x), len(s)), complex)
        growths = np.empty((len(x), len(s)))
        for layer in reversed(range(len(nominal))):
            back = -stretches[layer] * transits[layer % len(transits)]
            impedance = impedances[layer % len(transits)]
            for sensor in np.flatnonzero(layer_of == layer):
                seen[sensor] = carry(layer_matrix(s, share_to_the_right[sensor] * back, impedance), state)[
                    :, 0
                ]
                growths[sensor] = growth
            state = carry(layer_matrix(s, back, impedance), state)
            size = np.abs(state[:, 0])
            state = state / size[:, None]
            growth = growth + np.log(size)
        return seen * np.exp(growths - growth) / (-s * state[:, 1])

    def _layers_at(self, s: Array) -> tuple[Array, Array]:
        """Each layer's transit time and impedance, as (layer, s)."""
        stiffening = (s / self.cell.stop_band[0]) ** self.cell.loss_exponents[:, None]
        return self.cell.transit_times[:, None] / stiffening, self.cell.impedances[:, None] * stiffening
