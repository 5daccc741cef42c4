"""A cell of layers as a dataset's attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bnor.media.cell import Cell
from bnor.store.netcdf import as_attributes


def cell_attributes(cell: Cell | None) -> dict[str, Any]:
    if cell is None:
        return {}
    of_two = {"layer_size": cell.period / 2, "volume_fraction": cell.widths[-1] / cell.period}
    return as_attributes(cell) | (of_two if len(cell.widths) == 2 else {})


def cell_of(attributes: Mapping[str, Any]) -> Cell | None:
    """Files of release 0.1 have no `widths`, but the keys for two materials."""
    if "moduli" not in attributes:
        return None

    def numbers(key: str) -> tuple[float, ...]:
        return tuple(np.ravel(attributes[key]).tolist())

    if "widths" in attributes:
        return Cell(numbers("widths"), numbers("moduli"), numbers("densities"), float(attributes["disorder"]))
    sizes = {key: float(attributes[key]) for key in ("layer_size", "disorder", "volume_fraction")}
    return Cell.of_two_materials(numbers("moduli"), numbers("densities"), **sizes)
