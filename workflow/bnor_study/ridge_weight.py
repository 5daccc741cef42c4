"""NOR's band stop against the weight lambda of its ridge, for the paper's training window and for a later one.

NOR minimises E(C) + lambda |C|^2. Where the data determine the band stop, it does not move with lambda.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import relative_error
from bnor._util.netcdf import labelled, stacked
from bnor.design import SimulatedBar
from bnor.dns import training_cases
from bnor.kernel import band_stop
from bnor.misfit import Regression
from bnor.phase1 import nor, phase1
from bnor.settings import Defaults
from bnor.solver import solve
from bnor_study.claims.dispersion import TOLERANCE
from bnor_study.document import Block, Table
from bnor_study.packets import packet_problem, wave_packets

_WEIGHTS = np.array([step * 10.0**power for power in range(-12, -2) for step in (1, 2, 5)] + [1e-2])


def ridge_curves(bar: SimulatedBar) -> xr.Dataset:
    """Return NOR's band stop and the error of the lowest packet at its last time, by window and weight."""
    later = bar.training.plane_wave_start or Defaults().plane_wave_start
    rows = [
        _curve(replace(bar, training=replace(bar.training, plane_wave_start=start))) for start in (0, later)
    ]
    curves = stacked(rows, ("window", [0, later], "when the plane waves' window opens"))
    packet = {"omega": bar.packets.frequencies[0], "time": bar.packets.times[-1]}
    return curves.assign_attrs(exact=bar.rig.cell.stop_band[0], **packet)


def _curve(bar: SimulatedBar) -> xr.Dataset:
    space = bar.space
    regression = Regression(training_cases(bar.rig, bar.training), space)
    start = phase1(regression)
    design = replace(bar.packets, frequencies=bar.packets.frequencies[:1], times=bar.packets.times[-1:])
    packets = wave_packets(bar.rig, design, space.reach)

    def outcome(weight: float) -> tuple[float, float]:
        coefficients = space.coefficients(nor(regression, replace(start, lambda_1a=weight)).point)
        problem = packet_problem(bar.rig, design, packets, 0, space, coefficients)
        fields, _ = solve(problem, space.stencil(coefficients[None]), space.levels(packets.time))
        return band_stop(space, coefficients), relative_error(fields, packets.displacement).item()

    stops, errors = np.transpose([outcome(weight) for weight in _WEIGHTS])
    chosen_stop, chosen_error = outcome(start.lambda_1a)
    return labelled(
        weight=("weight", _WEIGHTS, "weight of the ridge"),
        band_stop=("weight", stops, "band stop of NOR"),
        error=("weight", errors, "relative l2 error of the lowest packet at the last time"),
        chosen_weight=("", start.lambda_1a, "weight at the corner of the L-curve"),
        chosen_band_stop=("", chosen_stop, "band stop at that weight"),
        chosen_error=("", chosen_error, "the packet's error at that weight"),
    )


def _window_name(start: float) -> str:
    return f"from t = {start:g}" if start else "from t = 0, as printed"


def ridge_figure(curves: xr.Dataset) -> Figure:
    """Draw the band stop and the packet's error against the weight, with a curve for each window."""
    figure, [[stops, errors]] = style.page(1, 2, height=3.6, width=9, sharex=True)
    looks = cycle([(style.VERMILION, "s"), (style.BLUE, "o")])
    for start, (colour, marker) in zip(curves["window"].values, looks, strict=False):
        curve = curves.sel(window=start)
        label = f"plane waves seen {_window_name(start)}"
        for axes, name in ((stops, "band_stop"), (errors, "error")):
            axes.plot(curve["weight"], curve[name], color=colour, marker=marker, markersize=3, label=label)
            ring = (curve["chosen_weight"], curve[f"chosen_{name}"])
            axes.plot(*ring, "ko", markersize=9, fillstyle="none", label="the L-curve's choice")
    stops.axhline(curves.attrs["exact"], **style.BLOCH)
    stops.set(ylabel=r"band stop $\omega$", ylim=(0, None), title="(a) NOR's band stop")
    packet = rf"$\omega$ = {curves.attrs['omega']:.3g} at $t$ = {curves.attrs['time']:.3g}"
    errors.set(ylabel="relative error", ylim=(0, None), title=f"(b) its packet of {packet}")
    for axes in (stops, errors):
        axes.set(xscale="log", xlabel=r"weight $\lambda$ of the ridge")
    style.shared_legend(figure)
    return figure


def ridge_blocks(curves: xr.Dataset) -> Iterator[Block]:
    """Yield what the curves show: which weights find the band stop, and how well the packet then travels."""
    exact = curves.attrs["exact"]
    yield (
        "If the training data determine the band stop, a wide range of weights finds it. If only a narrow range does, "
        f"the ridge has set it. Of the {curves.sizes['weight']} weights, the table counts those whose band stop lies "
        f"within {TOLERANCE:.0%} of the exact {exact:.5g}."
    )
    rows = []
    for start in curves["window"].values:
        curve = curves.sel(window=start)
        finding = curve.isel(weight=abs(curve["band_stop"] / exact - 1) < TOLERANCE)
        count = str(finding.sizes["weight"])
        found = [f"{count}: {_span(finding['weight'], '.0e')}", _span(finding["error"], ".2f")]
        chosen = f"{curve['chosen_band_stop']:.4g}, at {curve['chosen_weight']:.1e}"
        whole = _span(curve["band_stop"], ".2g")
        rows.append(
            [_window_name(start), chosen, whole, *(found if finding.sizes["weight"] else ["none", ""])]
        )
    header = ["plane waves seen", "band stop by the L-curve", "over all weights", "weights that find it"]
    yield Table([*header, "the packet's error at those"], rows)


def _span(values: xr.DataArray, form: str) -> str:
    ends = [format(pick(values.values), form) for pick in (np.min, np.max) if values.size]
    return " to ".join(dict.fromkeys(ends))
