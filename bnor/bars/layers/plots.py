"""Both models against the truth, at a glance; or the waves of a bar that has the lattice model alone."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bnor.bars.model import LatticeModel
from bnor.ways import style
from bnor.ways.results import Results

_PAPER: dict[str, Any] = {"color": style.VERMILION, "label": "the paper's kernel"}
_LATTICE: dict[str, Any] = {"color": style.BLUE, "label": "lattice model"}


def both_models(comparison: xr.Dataset) -> Figure:
    """Left: the packet that is nearest to the band edge from below. Right: error against frequency."""
    late = comparison.isel(time=-1)
    travelling = late["omega"].values[late["omega"].values < late.attrs["band_edge"]]
    packet = late.sel(omega=travelling[-1] if len(travelling) else late["omega"][0])
    shown = packet.isel(x=style.busy_range(packet["exact"], packet["paper"], floor=0.3))
    figure = Figure(figsize=(9.5, 4), layout="constrained")
    panels = figure.subplot_mosaic("ac;bc", width_ratios=(1.9, 1))
    for key, name, look in (("a", "paper", _PAPER), ("b", "lattice", _LATTICE)):
        axes = panels[key]
        error = 100 * float(packet["error"].sel(kernel=name))
        axes.plot(shown["x"], shown["exact"], color="#BBBBBB", linewidth=2.6, label="exact")
        axes.plot(shown["x"], shown[name], linewidth=0.8, color=look["color"])
        off = np.format_float_positional(error, 2, fractional=False, trim="-")
        where = rf"$\omega$ = {float(packet['omega']):.3g}, $t$ = {float(packet['time']):.3g}"
        axes.set(
            title=f"({key}) {look['label']}, {where}: {off} % off",
            ylabel=style.DISPLACEMENT,
            xlim=shown["x"][[0, -1]],
        )
    panels["b"].set(xlabel=style.POSITION, ylim=panels["a"].get_ylim())

    axes = panels["c"]
    axes.plot(late["sweep"], late["sweep_error"].sel(kernel="paper"), "s-", markersize=4, **_PAPER)
    axes.plot(late["sweep"], late["sweep_error"].sel(kernel="lattice"), "o-", markersize=4, **_LATTICE)
    axes.plot(late["sweep"], late["sweep_stated_error"], ":", color=style.BLUE, label="its own estimate")
    axes.set(
        yscale="log",
        xlabel=style.FREQUENCY,
        ylabel="relative error",
        title=f"(c) packets at $t$ = {float(late['time']):.3g}",
    )
    style.shared_legend(figure)
    return figure


def waves(results: Results) -> Figure:
    model = LatticeModel(results.groups("lattice"))
    per_length = results.units.x and f"1/{results.units.x}"
    curves = {
        "(a) wavenumber, folded into the first zone": (model.wavenumber(), style.WAVENUMBER),
        "(b) attenuation of amplitude": (model.attenuation(), style.with_unit("attenuation", per_length)),
        "(c) group velocity, without loss": (model.group_velocity(), style.VELOCITY),
    }
    figure, [panels] = style.page(1, 3, height=3.3, width=10)
    for axes, (title, (curve, label)) in zip(panels, curves.items(), strict=True):
        axes.plot(curve["omega"], curve["mean"], **_LATTICE)
        axes.axvspan(*model.stop_band()["mean"].values, color="#E8E8E8", zorder=0, label="lowest stop band")
        axes.set(
            title=title, xlabel=style.FREQUENCY, ylabel=label, xlim=curve["omega"][[0, -1]], ylim=(0, None)
        )
    style.shared_legend(figure)
    return figure


FIGURES: style.Figures = {"lattice": lambda results: both_models(results["comparison"]), "waves": waves}
