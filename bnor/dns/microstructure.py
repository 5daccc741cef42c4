"""One layout of a material's layers, cut into cells that a wave crosses in one step."""

import math
from dataclasses import dataclass

import numpy as np

from bnor.material import Material
from bnor.support.arrays import Array

WIDTH_TOLERANCE = 0.005
FEWEST_CELLS = 4


@dataclass(frozen=True)
class Microstructure:
    """`nodes` bound the cells; each cell has one impedance and takes `dt` to cross.

    `interfaces` are the indices of the nodes at which layers start.
    """

    nodes: Array
    impedances: Array
    interfaces: Array
    dt: float


def width_error(material: Material, dt: float) -> float:
    """The larger relative error of the two mean widths, once they are whole numbers of cells."""
    cells = material.transit_times / dt
    return float(np.max(np.abs(np.maximum(np.round(cells), 1) / cells - 1)))


def choose_step(material: Material, longest: float) -> float:
    """The longest step, up to `longest`, that divides the quicker layer and nearly divides the other."""
    quicker = float(material.transit_times.min())
    cells = max(FEWEST_CELLS, math.ceil(quicker / longest - 1e-9))
    while width_error(material, quicker / cells) > WIDTH_TOLERANCE:
        cells += 1
    return quicker / cells


def lay_out(
    material: Material, left: float, length: float, dt: float, rng: np.random.Generator
) -> Microstructure:
    """Lay whole layers from `left`, material 1 first. A longer bar continues a shorter one."""
    mean_cells = material.transit_times / dt
    cell_widths = material.speeds * dt
    pairs, covered = [], 0.0
    while covered < length * (1 + 1e-9) + material.period:
        cells = np.maximum(np.round(mean_cells * (1 + material.disorder * rng.uniform(-1, 1, (256, 2)))), 1)
        pairs.append(cells.astype(int).ravel())
        covered += float(np.sum(cells @ cell_widths))
    layers = np.concatenate(pairs)
    phase = np.repeat(np.arange(len(layers)) % 2, layers)
    distance = np.concatenate([[0], np.cumsum(cell_widths[phase])])
    count = int(np.searchsorted(distance, length * (1 - 1e-9)))
    starts = np.cumsum(layers) - layers
    return Microstructure(
        left + distance[: count + 1], material.impedances[phase[:count]], starts[starts < count], dt
    )
