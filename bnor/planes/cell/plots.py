"""The figures of a plane."""

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from bnor.planes.cell.grid import band_path
from bnor.planes.cell.model import PlaneModel
from bnor.support.arrays import Array
from bnor.ways import style
from bnor.ways.results import Results

_SHOWN_CELLS = 20
_CORNERS = ["Γ", "X", "M", "Γ", "Y", "M'", "Γ"]  # of `band_path`


def plane_overview(model: PlaneModel, size: float, picture: Array, exact: Array | None = None) -> Figure:
    """The cell, the kernel and the band diagram. `exact` (n, band) is on a coarser `band_path`.

    The cell's `picture` is of its densities, or in whole numbers of its materials.
    """
    with matplotlib.rc_context(style.rc(font_size=9)):
        figure, (cell, bonds, bands) = pyplot.subplots(
            1, 3, figsize=(11, 3.7), layout="constrained", width_ratios=(1, 1, 1.5)
        )
        shown = cell.imshow(picture, origin="lower", extent=(0, size, 0, size), cmap="cividis")
        if picture.dtype.kind == "i":
            figure.colorbar(shown, shrink=0.7, label="material", ticks=np.unique(picture))
        else:
            figure.colorbar(shown, shrink=0.7, label="density")
        cell.set(xlabel="$x$", ylabel="$y$", title="(a) the cell")
        _draw_kernel(figure, bonds, model.kernel()["mean"])
        _draw_band_diagram(bands, model.dispersion(band_path(size)), exact)
        style.shared_legend(figure)
    return figure


def _draw_kernel(figure: Figure, axes: Axes, kernel: xr.DataArray) -> None:
    limit = float(abs(kernel).max())
    scale = SymLogNorm(1e-3 * limit, vmin=-limit, vmax=limit)
    mesh = axes.pcolormesh(kernel["xi_x"], kernel["xi_y"], kernel, cmap="RdBu_r", norm=scale)
    decade = 10 ** np.floor(np.log10(limit))
    figure.colorbar(
        mesh, shrink=0.7, label="kernel $K$", ticks=[-decade, -decade / 10, 0, decade / 10, decade]
    )
    axes.set(xlabel=r"$\xi_x$", ylabel=r"$\xi_y$", title="(b) the kernel", aspect=1)


def _draw_band_diagram(axes: Axes, curve: xr.Dataset, exact: Array | None) -> None:
    legs = len(_CORNERS) - 1
    along = np.linspace(0, legs, curve.sizes["k"])
    axes.plot(along, curve["mean"].where(curve["trained"]), color=style.BLUE, label="lattice model")
    if not curve["trained"].all():
        axes.plot(
            along, curve["mean"].where(~curve["trained"]), ":", color=style.BLUE, label="beyond its training"
        )
    if exact is not None:
        along = np.linspace(0, legs, len(exact))
        axes.plot(along, exact, "ko", markersize=3, fillstyle="none", label="exact (Bloch)")
    axes.set_xticks(range(legs + 1), _CORNERS)
    axes.set(xlim=(0, legs), ylim=(0, None), xlabel="wave vector", ylabel=style.FREQUENCY)
    axes.set_title("(c) the lowest bands")


def bands_beside_blochs(results: Results) -> Figure:
    model = PlaneModel(results.groups("lattice"))
    exact = results["validation"]
    return plane_overview(model, exact.attrs["size"], exact["materials"].values, exact["bloch"].values)


def fields(results: Results) -> Figure:
    """A corner of the torus, so that the cells can be seen. The errors are those of the whole."""
    corner = slice(0, _SHOWN_CELLS * results["validation"].attrs["size"])
    shown = results["validation"].sel(x=corner, y=corner)
    figure, [panels] = style.page(1, 3, height=3.7, width=11, sharey=True)
    ours, classical = shown["error"].values
    titles = {
        "dns": f"(a) DNS at $t$ = {shown.attrs['time']:.3g}",
        "lattice": f"(b) lattice model: {ours:.2%} off",
        "homogenised": f"(c) classical homogenisation: {classical:.0%} off",
    }
    limit = float(abs(shown["dns"]).max())
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        mesh = axes.pcolormesh(
            shown["x"], shown["y"], shown[name], cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
        )
        axes.set(xlabel="$x$", title=title, aspect=1)
    panels[0].set_ylabel("$y$")
    figure.colorbar(mesh, ax=panels, shrink=0.85, label=style.DISPLACEMENT)
    return figure


FIGURES: style.Figures = {"bands": bands_beside_blochs, "field": fields}
