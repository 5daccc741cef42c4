"""What a model's `plot` draws."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from bnor.api import style
from bnor.data.units import Units
from bnor.media.cell import Cell
from bnor.support.arrays import Array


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


def band_path(size: float, per_leg: int = 40) -> Array:
    """Wave vectors (n, 2) through the zone's corners. With no mirror symmetry, both diagonals are needed."""
    corners = np.pi / size * np.array([[0, 0], [1, 0], [1, 1], [0, 0], [0, 1], [-1, 1], [0, 0]])
    along = np.linspace(0, len(corners) - 1, per_leg * (len(corners) - 1) + 1)
    return np.column_stack([np.interp(along, np.arange(len(corners)), corners[:, axis]) for axis in (0, 1)])


def plane_overview(
    model: Any, density: Array, size: float, exact: Array | None = None, materials: Array | None = None
) -> Figure:
    """The cell, the kernel and the band diagram. `exact` (n, band) is on a coarser `band_path`."""
    with matplotlib.rc_context(style.rc(font_size=9)):
        figure, (cell, bonds, bands) = pyplot.subplots(
            1, 3, figsize=(11, 3.7), layout="constrained", width_ratios=(1, 1, 1.5)
        )
        shown = cell.imshow(
            density if materials is None else materials,
            origin="lower",
            extent=(0, size, 0, size),
            cmap="cividis",
        )
        figure.colorbar(
            shown,
            shrink=0.7,
            label="density" if materials is None else "material",
            ticks=None if materials is None else np.unique(materials),
        )
        cell.set(xlabel="$x$", ylabel="$y$", title="(a) the cell")
        kernel = model.kernel()["mean"]
        limit = float(abs(kernel).max())
        decade = 10 ** np.floor(np.log10(limit))
        scale = SymLogNorm(1e-3 * limit, vmin=-limit, vmax=limit)
        figure.colorbar(
            bonds.pcolormesh(kernel["xi_x"], kernel["xi_y"], kernel, cmap="RdBu_r", norm=scale),
            shrink=0.7,
            label="kernel $K$",
            ticks=[-decade, -decade / 10, 0, decade / 10, decade],
        )
        bonds.set(xlabel=r"$\xi_x$", ylabel=r"$\xi_y$", title="(b) the kernel", aspect=1)
        curve = model.dispersion(band_path(size))
        along = np.linspace(0, 6, curve.sizes["k"])
        bands.plot(along, curve["mean"].where(curve["trained"]), color=style.BLUE, label="lattice model")
        if not curve["trained"].all():
            bands.plot(
                along,
                curve["mean"].where(~curve["trained"]),
                ":",
                color=style.BLUE,
                label="beyond its training",
            )
        if exact is not None:
            bands.plot(
                np.linspace(0, 6, len(exact)),
                exact,
                "ko",
                markersize=3,
                fillstyle="none",
                label="exact (Bloch)",
            )
        bands.set_xticks(range(7), ["Γ", "X", "M", "Γ", "Y", "M'", "Γ"])
        bands.set(
            xlim=(0, 6),
            ylim=(0, None),
            xlabel="wave vector",
            ylabel=style.FREQUENCY,
            title="(c) the lowest bands",
        )
        style.shared_legend(figure)
    return figure
