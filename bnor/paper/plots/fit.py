"""The L-curves, and the kernel with its dispersion."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from bnor.ways import style


def l_curves(phase1: xr.Dataset) -> Figure:
    figure, grid = style.page(2, 2, height=5.4)
    penalties = (r"$\|C\|^2$", r"$\|C - C_2\|^2$")
    for column, step in enumerate(("1a", "1c")):
        chosen = float(phase1[f"lambda_{step}"])
        curve = phase1.sel(step=step, strength=slice(chosen / 1e5, chosen * 1e3))
        point = curve.sel(strength=chosen, method="nearest")
        upper, lower = grid[:, column]
        for axes, (x, y) in ((upper, ("loss", "penalty")), (lower, ("strength", "bend"))):
            axes.plot(curve[x], curve[y], color="grey", linestyle=":", label="unstable kernel")
            axes.plot(curve[x], curve[y].where(curve["stable"]), color=style.BLUE, label="stable kernel")
            axes.plot(point[x], point[y], "o", color=style.VERMILION, label=r"chosen $\lambda$")
        upper.set(xscale="log", yscale="log", xlabel="step-by-step loss", ylabel=penalties[column])
        upper.set_title(rf"step {step}: $\lambda$ = {chosen:.2g}")
        if float(curve["loss"].max() / curve["loss"].min()) < 10:
            upper.set_xscale("linear")
            upper.locator_params(axis="x", nbins=4)
        else:
            upper.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
        # Far up, the curve collapses to a point and its curvature would dwarf the corner's.
        limit = 2.5 * max(abs(float(point["bend"])), float(abs(curve["bend"]).quantile(0.75)))
        lower.set(xscale="log", xlabel=r"ridge strength $\lambda$", ylabel="curvature", ylim=(-limit, limit))
        lower.axhline(0, color="black", linewidth=0.4)
    style.shared_legend(figure)
    return figure


def kernel_and_dispersion(curves: dict[str, xr.Dataset], dns: xr.Dataset | None) -> Figure:
    figure, grid = style.page(2, 2, height=6.0)
    kernel_axes, dispersion_axes, velocity_axes, spread_axes = grid.ravel()
    panels = {"kernel": kernel_axes, "dispersion": dispersion_axes, "group_velocity": velocity_axes}
    for letter, (name, axes) in zip("abc", panels.items(), strict=True):
        nor = curves[name]["nor"]
        style.draw_curve(axes, name, curves[name])
        axes.plot(nor[nor.dims[0]], nor, **style.NOR)
        axes.set_title(f"({letter}) {name.replace('_', ' ')}")
    # No bond is shorter than dx, so the kernel there never acts and must not set the scale.
    felt = curves["kernel"].sel(xi=slice(curves["kernel"].attrs["dx"], None))
    low, high = (float(pick(felt[["mean", "nor"]].to_array())) for pick in (np.min, np.max))
    kernel_axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    kernel_axes.axhline(0, color="black", linewidth=0.4, zorder=0.5)
    dispersion_axes.set_ylim(bottom=0)

    # The bands are thinner than the lines above, so they get a panel of their own.
    style.draw_bands(spread_axes, felt["xi"], felt["bands"] - felt["mean"])
    spread_axes.set(xlabel=style.BOND, ylabel="$K$ minus its mean", xlim=kernel_axes.get_xlim())
    spread_axes.set_title("(d) the kernel's bands, magnified")

    if dns is not None:
        velocity_axes.plot(
            dns["omega"], dns["group_velocity"], "ko", markersize=3.5, fillstyle="none", label="DNS"
        )
        if not dns.attrs["disorder"]:
            branch = dns.sel(bloch_omega=slice(0, float(dns["stop_band"][0])))
            dispersion_axes.plot(branch["bloch_k"], branch["bloch_omega"], **style.BLOCH)
            velocity_axes.plot(dns["bloch_omega"], dns["bloch_velocity"], **style.BLOCH)
    style.shared_legend(figure)
    return figure
