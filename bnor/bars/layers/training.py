"""The simulated runs that a lattice model is learnt from. Only their displacement goes on to the fit."""

from dataclasses import dataclass

import numpy as np

from bnor.media.cell import Cell
from bnor.media.stack import Stack
from bnor.support.arrays import Array

DEPTHS = 16
PROBE = 1e-4  # of the period: one more point, just past each node
_BAND = 2.6  # band edges
_DURATION = 600.0  # radians at the top of the band


@dataclass(frozen=True)
class Run:
    """A short bar that one pulse sets ringing. Its displacement is given at each `time`, from rest, for
    the `nodes` (time, node), `inside` each cell (time, cell, depth) and at its `probes` (time, cell).
    """

    time: Array
    nodes: Array
    inside: Array
    probes: Array


@dataclass(frozen=True)
class Runs:
    """The far end is `held` or `free`; `held_out` is another pulse on another bar. All reach up to `highest`."""

    held: Run
    free: Run
    held_out: Run
    highest: float


def simulate_runs(cell: Cell) -> Runs:
    """Layer by layer in the frequency domain, since the characteristics would round the widths."""
    highest = _BAND * cell.stop_band[0]

    def run(cells: int, width: float, free: bool = False) -> Run:
        def velocity(t: Array) -> Array:
            phase = t * highest / width - 6
            return -2 * phase * np.exp(-(phase**2))

        time, starts = np.arange(0, _DURATION, width / 4) / highest, cell.period * np.arange(cells + 1)
        x = np.append(
            np.add.outer(starts[:-1], cell.period * np.append(np.arange(DEPTHS) / DEPTHS, PROBE)), starts[-1]
        )
        u = Stack.of_cells(cell, starts[-1], free).displacement(
            velocity, time, x, highest=11 * highest / width
        )
        by_cell = u[:, :-1].reshape(len(time), cells, -1)
        return Run(time, u[:, :: DEPTHS + 1], by_cell[..., :-1], by_cell[..., -1])

    return Runs(held=run(3, 3.0), free=run(2, 3.0, free=True), held_out=run(5, 3.4), highest=highest)
