"""A sweep's figure: a row for each result and a column for each model, over the setting with the most values."""

from itertools import cycle, product
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import Array, evenly_spaced
from bnor._util.units import Units
from bnor_study.sweep import LAYOUT

_TITLES = {"paper": "the paper's model", "refined": "the refined model", "lattice": "the lattice model"}
_MOST_LABELS = 12  # of curves in the legend. The others lie between those in colour.
_WIDE_RANGE = 30  # the ratio of a setting's values from which its axis is logarithmic


def sweep_figure(sweep: xr.Dataset) -> Figure:
    """Return the figure, with a curve for each combination of the other settings but the layout."""
    keys = [str(key) for key in sweep["folder"].dims]
    settings = [key for key in keys if key != LAYOUT] or keys
    along = max(settings, key=lambda key: sweep.sizes[key])
    others = [key for key in settings if key != along]

    units = Units.of(sweep.attrs)
    labels = {
        "band_stop": style.with_unit("band stop", units.frequency),
        "speed": style.with_unit("speed of long waves", units.speed),
        "score": "error on unseen cases",
    }
    results = [name for name in labels if name == "band_stop" or np.isfinite(sweep[name]).any()]
    models = sweep["model"].values.tolist()
    height = 2.1 * len(results) + 1.1
    width = max(3.2 * len(models), 7)
    figure, grid = style.page(len(results), len(models), height, width, sharex=True, sharey="row")
    for row, result in zip(grid, results, strict=True):
        row[0].set_ylabel(labels[result])
        for axes, model in zip(row, models, strict=True):
            _draw_panel(axes, sweep.sel(model=model), result, along, others)
    if "score" in results:
        grid[-1, 0].set_yscale("log")
    for top, bottom, model in zip(grid[0], grid[-1], models, strict=True):
        top.set_title(_TITLES[model])
        _label_axis(bottom, sweep[along])
    if LAYOUT in keys and along != LAYOUT:
        title = f"mean and standard deviation over {sweep.sizes[LAYOUT]} layouts, each a dot"
        figure.suptitle(title, fontsize="medium")
    if style.legend_entries(figure.axes):
        style.shared_legend(figure, columns=3)
    return figure


def _draw_panel(axes: Axes, sweep: xr.Dataset, result: str, along: str, others: list[str]) -> None:
    """Draw one model's result, with a curve for each combination of the `others` among the settings."""
    combinations = list(product(*(sweep[key].values for key in others)))
    colours = matplotlib.colormaps["viridis"](np.linspace(0.15, 0.8, len(combinations)))
    named = evenly_spaced(len(combinations), _MOST_LABELS)
    for number, (values, marker) in enumerate(zip(combinations, cycle("osD^v"))):
        curve = sweep.sel(dict(zip(others, values, strict=True)))
        label = ", ".join(_text(curve[key]) for key in others) if number in named else ""
        _draw(axes, curve, result, along, color=colours[number], marker=marker, label=label)
    if not np.isfinite(sweep[result]).any():
        axes.text(0.5, 0.5, "none", transform=axes.transAxes, ha="center", color="grey")


def _draw(axes: Axes, curve: xr.Dataset, result: str, along: str, **look: Any) -> None:
    """Draw one curve through its layouts' mean, and cross out the members that fail a check."""
    x = _positions(curve[along])
    values = np.ma.masked_invalid(curve[result].transpose(along, ...).values.reshape(len(x), -1))
    at = np.broadcast_to(x[:, None], values.shape)
    scatter = None
    if values.shape[1] > 1:
        scatter = values.std(axis=1, ddof=1).filled(np.nan)
        axes.plot(at, values, ".", color=look["color"], markersize=4, alpha=0.5)
    axes.errorbar(
        x,
        values.mean(axis=1).filled(np.nan),
        scatter,
        markersize=5,
        fillstyle="none",
        linewidth=1,
        capsize=3,
        **look,
    )
    fails = (curve["failed_checks"].transpose(along, ...).values.reshape(values.shape) != "") & ~values.mask
    if fails.any():
        axes.plot(
            at[fails],
            values[fails],
            "x",
            color=style.VERMILION,
            markersize=6,
            zorder=3,
            label="fails a check",
        )


def _positions(setting: xr.DataArray) -> Array:
    return setting.values if setting.dtype.kind in "if" else np.arange(setting.size)


def _label_axis(axes: Axes, setting: xr.DataArray) -> None:
    x = _positions(setting)
    axes.set_xlabel(style.with_unit(style.literal(setting.name), setting.attrs.get("units", "")))
    if setting.dtype.kind not in "if":
        axes.set_xticks(x, map(style.literal, setting.values), rotation=20, ha="right")
    elif x[0] > 0 and x[-1] > _WIDE_RANGE * x[0]:
        axes.set_xscale("log")
    elif setting.dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)


def _text(setting: xr.DataArray) -> str:
    """Return one value of a setting as a text such as "horizon = 0.003 m"."""
    value = format(setting.item(), "g" if setting.dtype.kind == "f" else "")
    return style.literal(f"{setting.name} = {value} {setting.attrs.get('units', '')}".rstrip())
