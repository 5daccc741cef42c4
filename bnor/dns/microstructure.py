"""One layout of a bar's layers, cut into segments that a wave crosses in one step."""

import math
from dataclasses import dataclass

import numpy as np

from bnor.media.cell import Cell
from bnor.media.stack import Stack
from bnor.support.arrays import Array

WIDTH_TOLERANCE = 0.005
_FEWEST_SEGMENTS = 4


@dataclass(frozen=True)
class Microstructure:
    """`nodes` bound the segments; each segment has one impedance and takes `dt` to cross.

    `interfaces` are the indices of the nodes at which layers start.
    """

    nodes: Array
    impedances: Array
    interfaces: Array
    dt: float

    @property
    def stack(self) -> Stack:
        """The same layers, for an exact solution."""
        speeds = np.diff(self.nodes)[self.interfaces] / self.dt
        return Stack(self.nodes[[*self.interfaces, -1]], speeds, self.impedances[self.interfaces])


def width_error(cell: Cell, dt: float) -> float:
    """The largest relative error of a mean width, once each is a whole number of segments."""
    segments = cell.transit_times / dt
    return float(np.max(np.abs(np.maximum(np.round(segments), 1) / segments - 1)))


def choose_step(cell: Cell, longest: float) -> float:
    """The longest step, up to `longest`, that divides the quickest layer and nearly divides the others."""
    quickest = float(cell.transit_times.min())
    # A layer crossed within half a step moves as one piece. Only disorder needs it divided.
    fewest = 1 if quickest < longest / 2 and not cell.disorder else _FEWEST_SEGMENTS
    segments = max(fewest, math.ceil(quickest / longest - 1e-9))
    while width_error(cell, quickest / segments) > WIDTH_TOLERANCE:
        segments += 1
    return quickest / segments


def lay_out(cell: Cell, left: float, length: float, dt: float, rng: np.random.Generator) -> Microstructure:
    """Lay whole layers from `left`, the cell's first one first. A longer bar continues a shorter one."""
    mean_segments = cell.transit_times / dt
    segment_widths = cell.speeds * dt
    kinds = len(cell.widths)
    batches = []
    covered = 0.0
    while covered < length * (1 + 1e-9) + cell.period:
        factors = 1 + cell.disorder * rng.uniform(-1, 1, (256, kinds))
        segments = np.maximum(np.round(mean_segments * factors), 1)
        batches.append(segments.astype(int).ravel())
        covered += float(np.sum(segments @ segment_widths))
    layers = np.concatenate(batches)
    kind = np.repeat(np.arange(len(layers)) % kinds, layers)
    distance = np.concatenate([[0], np.cumsum(segment_widths[kind])])
    count = int(np.searchsorted(distance, length * (1 - 1e-9)))
    starts = np.cumsum(layers) - layers
    return Microstructure(
        left + distance[: count + 1], cell.impedances[kind[:count]], starts[starts < count], dt
    )
