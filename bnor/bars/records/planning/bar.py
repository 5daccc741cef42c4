"""A free bar of layers that is pushed at its left end, solved frequency by frequency.

A layer's loss factor is the same at every frequency, as it is in a bar that is given by `layers`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.media.cell import Cell
from bnor.media.transfer import layer_matrix, standing_wave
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
        faces = np.append(0, np.cumsum(np.tile(self.cell.widths, self.repeats)))
        count = len(faces) - 1
        places = np.interp(x, faces, np.arange(len(faces)))
        stretches = np.ravel(widths) * np.ones(count)
        transits, impedances = self._layers_at(s)

        def layer(number: int) -> tuple[Array, Array]:
            kind = number % len(transits)
            return stretches[number] * transits[kind], impedances[kind]

        u, stress_over_s = standing_wave(s, layer, count, places, free=True)
        return u / (-s * stress_over_s)

    def _layers_at(self, s: Array) -> tuple[Array, Array]:
        """Each layer's transit time and impedance, as (layer, s)."""
        stiffening = (s / self.cell.stop_band[0]) ** self.cell.loss_exponents[:, None]
        return self.cell.transit_times[:, None] / stiffening, self.cell.impedances[:, None] * stiffening
