"""What a model's `plot` draws."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from bnor.media.cell import Cell
from bnor.support.units import Units
from bnor.ways import style


def overview(model: Any, cell: Cell | None, shortest_bond: float, units: Units) -> Figure:
    """Kernel, dispersion and group velocity. For a periodic cell, Bloch's curves are drawn beside them."""
    with matplotlib.rc_context(style.rc(font_size=9)):
        figure, panels = pyplot.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
        curves = {
            "kernel": model.kernel().sel(xi=slice(shortest_bond, None)),
            "dispersion": model.dispersion(),
            "group_velocity": model.group_velocity(),
        }
        for axes, (name, curve) in zip(panels, curves.items(), strict=True):
            style.draw_curve(axes, name, curve)
        if cell is not None and not cell.disorder:
            omega = cell.stop_band[0] * np.sin(np.linspace(0, np.pi / 2, 200))
            panels[1].plot(cell.wavenumber(omega), omega, **style.BLOCH)
            panels[2].plot(omega, cell.group_velocity(omega), **style.BLOCH)
        style.shared_legend(figure)
    return style.label_units(figure, units)
