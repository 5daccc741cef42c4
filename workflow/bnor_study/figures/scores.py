"""How well the bands cover, and how much the fit depends on its readings."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bnor.api import style

_LOOKS = {
    "push_forward": (style.SKY, "v"),
    "predictive": (style.BLUE, "o"),
    "embedded": (style.VERMILION, "s"),
    "dns_ensemble": ("black", "x"),
}


def calibration(scores: xr.Dataset) -> Figure:
    figure, grid = style.page(1, 3, height=3.5, width=10)
    reliability, coverage, crps = grid[0]
    cases = scores.stack(case=("time", "omega"))
    places = np.arange(cases.sizes["case"])
    reliability.plot([0, 1], [0, 1], color="grey", linewidth=0.7, linestyle="--", label="perfect")
    coverage.axhline(0.95, color="grey", linewidth=0.7, linestyle="--")
    for shift, model in enumerate(scores["model"].values.tolist()):
        colour, marker = _LOOKS[model]
        own = cases.sel(model=model)
        look = {"color": colour, "marker": marker, "markersize": 4, "clip_on": False}
        reliability.plot(
            own["level"], own["coverage"].mean("case"), linewidth=1, label=style.MODEL_NAMES[model], **look
        )
        for axes, values in ((coverage, own["coverage"].sel(level=0.95)), (crps, own["crps"])):
            axes.plot(places + 0.12 * (shift - 1.5), values, linestyle="none", **look)
    reliability.set(
        xlabel="nominal probability of the band", ylabel="share of the DNS inside", xlim=(0, 1), ylim=(0, 1)
    )
    reliability.set_title("(a) calibration, over all packets")
    coverage.set(ylabel="share of the DNS inside", ylim=(0, 1.02), title="(b) the 95 % band")
    crps.set(ylabel="CRPS / RMS of the DNS", ylim=(0, None), title="(c) CRPS (lower is better)")
    labels = [f"{omega:.3g}\n{time:.3g}" for time, omega in cases["case"].values]
    for axes in (coverage, crps):
        axes.set_xticks(places, labels, rotation=90 if max(map(len, labels)) > 9 else 0)
        axes.set_xlabel(r"$\omega$ (above) and $t$ (below)")
    style.shared_legend(figure)
    return figure


def sensitivity(bars: dict[str, xr.Dataset]) -> Figure:
    """For each bar: the band stop and the packets' errors under every variant."""
    tallest = max(data.sizes["variant"] for data in bars.values())
    ratios = [data.sizes["variant"] for data in bars.values()]
    figure, grid = style.page(
        len(bars), 3, 0.22 * tallest * len(bars) + 1, width=10, sharey="row", height_ratios=ratios
    )
    for row, (name, data) in zip(grid, bars.items(), strict=True):
        places = -np.arange(data.sizes["variant"])
        settings = data["setting"].values
        row[0].axvline(float(data["exact_edge"][0]), **style.BLOCH | {"label": "periodic band edge"})
        row[0].plot(data["band_stop"].where(data["stable"]), places, "o", color="black", markersize=4)
        for place in places[~data["stable"].values]:
            row[0].text(
                0.5, place, "no stable fit", transform=row[0].get_yaxis_transform(), ha="center", va="center"
            )
        row[0].set_yticks(places, [f"{s} {v}" for s, v in zip(settings, data["value"].values, strict=True)])
        row[0].set(xlabel=r"band stop $\omega$", title=f"{style.literal(name)} bar")
        row[0].legend(loc="lower right", fontsize="small")
        for axes, time in zip(row[1:], data["time"].values[[0, -1]], strict=True):
            looks = cycle(zip((style.BLUE, style.ORANGE, style.GREEN, style.PURPLE), "os^D", strict=True))
            for omega, (colour, marker) in zip(data["omega"].values, looks, strict=False):
                errors = data["error"].sel(omega=omega, time=time)
                axes.plot(
                    errors, places, marker, color=colour, markersize=4, label=rf"$\omega$ = {omega:.3g}"
                )
            axes.set(xscale="log", xlabel="relative error of the packet", title=f"$t$ = {time:.3g}")
            axes.xaxis.set(
                major_locator=LogLocator(subs=(1, 3)),
                major_formatter="{x:g}",
                minor_formatter=NullFormatter(),
            )
        row[2].legend(loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0)
        for axes in row:
            for boundary in np.flatnonzero(settings[1:] != settings[:-1]):
                axes.axhline(-boundary - 0.5, color="lightgrey", linewidth=0.6)
    return figure
