"""Cells that differ. Each one's transit time is off by a random share, whose deviation is the scatter.

To first order, a cell's mass and spring act as forces on its nodes, which the chain's response
exp(-g |n|) / (2 sinh g) carries to the sensors.
"""

import math

import numpy as np

from bnor.bars.records.sensors.projection import without
from bnor.bars.records.sensors.waves import Waves
from bnor.support.arrays import Array

# The deviation of a cell's impedance, over that of its transit time. Where widths vary, it is 0 for layers that
# are alike, 0.3 for the paper's, and 1 for a heavy stiff one beside a light soft one.
_IMPEDANCE_SHARE = 0.4
_MOST_CELLS = 64  # between the sensors. Of more, some stand for their neighbours.


def effects_of_cells(waves: Waves, slowing: Array) -> Array:
    """(cause, row, sensor): the projected change by a unit deviation of each cell's transit time and impedance.

    `slowing` (row) is s dF/ds, the change of F if every cell took longer by a unit share.
    """
    cells = max(round(np.ptp(waves.nodes)), 1)
    stride = math.ceil(cells / _MOST_CELLS)
    lefts = waves.nodes.min() + np.arange(stride // 2, cells, stride)
    by_mass, by_spring = _by_mass_and_by_spring(waves, lefts)

    # A slower cell delays each wave that crosses it. Towards a band's edge, where a wave's energy lags behind
    # its phase, the cell also reflects it, as a heavier mass on a softer spring does.
    added_phase = slowing / np.sinh(waves.g)
    right, left = waves.at(waves.nodes)
    delaying = added_phase[:, None] * (left - right) * (waves.nodes > lefts[:, None, None] + 0.5)
    reflecting = (by_mass + by_spring) * (slowing / (2 * np.cosh(waves.g) - 2))[:, None]
    unhindered = np.maximum(np.abs(added_phase / waves.g), 1)[:, None] ** -2
    by_transit = unhindered * delaying + (1 - unhindered) * reflecting

    by_impedance = _IMPEDANCE_SHARE * (by_mass - by_spring)
    return math.sqrt(stride) * without(
        waves.axes, np.concatenate([by_transit, by_impedance]) * waves.response
    )


def _by_mass_and_by_spring(waves: Waves, lefts: Array) -> tuple[Array, Array]:
    """Each (cell, row, sensor), for a unit share of the mass and of the compliance of the cells from `lefts` on."""
    g = waves.g[:, None]
    ends = np.array([lefts, lefts + 1])
    motion = np.array([waves.at(nodes).sum(axis=0).T[..., None] for nodes in ends])
    response = -np.exp(-g * np.abs(ends[..., None, None] - waves.nodes)) / (2 * np.sinh(g))
    by_mass = (np.cosh(g) - 1) * np.sum(motion * response, axis=0)  # half of it lies on each node
    by_spring = (motion[1] - motion[0]) * (response[0] - response[1])
    return by_mass, by_spring
