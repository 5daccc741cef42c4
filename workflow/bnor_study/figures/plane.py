"""The figures of a plane."""

from collections.abc import Callable

from matplotlib.figure import Figure

from bnor.api import style
from bnor.api.plots import plane_overview
from bnor_study.report.plane import PlaneResults

_SHOWN_CELLS = 20


def bands(results: PlaneResults) -> Figure:
    validation = results.validation
    return plane_overview(
        results.model,
        results.density.values,
        validation.attrs["size"],
        validation["bloch"].values,
        validation["materials"].values,
    )


def fields(results: PlaneResults) -> Figure:
    """A corner of the torus, so that the cells can be seen. The errors are those of the whole."""
    corner = slice(0, _SHOWN_CELLS * results.validation.attrs["size"])
    shown = results.validation.sel(x=corner, y=corner)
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


MAKERS: dict[str, Callable[[PlaneResults], Figure]] = {"bands": bands, "field": fields}
