"""How fine a cell's mesh is. Every cell is solved on two meshes, whose difference gives the error."""

import numpy as np

from bnor.planes.cell.elements.boxes import Boxes
from bnor.planes.cell.elements.disc import DiscLayout
from bnor.planes.cell.elements.matrices import Elements
from bnor.planes.cell.geometry import PlaneCell
from bnor.planes.cell.superelement import BANDS
from bnor.support.arrays import Array
from bnor.support.errors import InputError

Layout = Boxes | DiscLayout

MOST_ELEMENTS = 70_000  # in the finer mesh: a few minutes and 2 GB
_LARGEST = 1 / 6  # of the cell's longer side
_WIDEST_ANGLE = 1.5  # radians of the last band's wave, in an element of the coarser mesh
_HIGH_PHASE = np.array([2.8, 2.6])


def coarse_layout(cell: PlaneCell) -> Layout:
    """A first mesh follows the shapes alone. It shows how short the waves in each material become."""
    largest = np.full(len(cell.moduli), _LARGEST * max(cell.size))
    first = Elements.of(cell, _layout(cell, largest).mesh())
    highest = first.modes(_HIGH_PHASE, BANDS)[0][-1]
    return _layout(cell, np.minimum(largest, _WIDEST_ANGLE * cell.speeds / highest))


def _layout(cell: PlaneCell, spacings: Array) -> Layout:
    most = MOST_ELEMENTS // 4
    layout = Boxes.of(cell, spacings, most) if cell.pixels else DiscLayout.of(cell, spacings)
    if len(layout) > most:
        problem = f"its mesh would have more than the limit of {MOST_ELEMENTS:,} elements"
        if cell.pixels:
            cure = "Remove specks and noise from it, or scale it down to 100 x 100 pixels"
            raise InputError(f"cell.pixels: the map has so much fine detail that {problem}. {cure}")
        raise InputError(f"cell: {problem}. Make its sides more nearly equal, or its disc larger")
    return layout
