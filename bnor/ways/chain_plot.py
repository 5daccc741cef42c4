"""The chains of any model."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from bnor.support.netcdf import Groups
from bnor.ways import style


def chain_traces(groups: Groups) -> Figure:
    posterior = groups["posterior"]
    figure, grid = style.page(3, 2, height=5.0, width_ratios=(6, 1), sharey="row", sharex="col")
    shown = {
        "$C_0$": posterior["coefficients"].isel(m=0),
        "$C_1$": posterior["coefficients"].isel(m=1),
        r"$\log\sigma$": posterior["log_sigma"],
    }
    every = max(posterior.sizes["draw"] // 1500, 1)
    for (trace, density), (name, values) in zip(grid, shown.items(), strict=True):
        bins = np.linspace(float(values.min()), float(values.max()), 30)
        colours = cycle((style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.VERMILION))
        for chain, colour in zip(range(posterior.sizes["chain"]), colours, strict=False):
            thousands = groups["sample_stats"]["step"][chain, ::every] / 1000
            trace.plot(thousands, values[chain, ::every], color=colour, linewidth=0.3, alpha=0.6)
            label = f"chain {chain}"
            density.hist(
                values[chain], bins, orientation="horizontal", histtype="step", color=colour, label=label
            )
        trace.set_ylabel(name)
        trace.margins(x=0)
    grid[-1, 0].set_xlabel("random-walk step (thousands), without burn-in")
    grid[-1, 1].set_xlabel("draws")
    style.shared_legend(figure)
    return figure
