"""How well the bands cover."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bnor.ways import style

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
        axes.set_xlabel(r"$\omega$ (first) and $t$ (second) of the snapshot")
    style.shared_legend(figure)
    return figure
