"""The figures of a bar that is given by records."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor.api import style
from bnor.lattice.sensors.scan import coherence
from bnor.lattice.sensors.traces import traces
from bnor_study.figures import fit as fit_figures
from bnor_study.report.records import Recorded

_MOST_SENSORS = 12
_FIT = {"color": style.BLUE, "linewidth": 1.1, "label": "lattice model"}


def records_beside_fit(results: Recorded) -> Figure:
    records = results.records
    fit = results.fit
    observed, fitted = traces(records, fit, 0)
    spread = np.linspace(0, len(records.x) - 1, _MOST_SENSORS).astype(int)
    shown = np.union1d(spread, np.flatnonzero(records.held_out)[:4])
    levels = style.busy_range(np.abs(observed[:, fit.used]).max(axis=1), floor=0.03)
    size = np.abs(observed[:, fit.used]).max()
    time = records.dt * np.arange(len(observed))[levels]
    figure, [[axes]] = style.page(1, 1, height=1.4 + 0.45 * len(shown))
    for row, sensor in enumerate(shown):
        colour, label = (
            (style.BLUE, "fit")
            if fit.used[sensor]
            else (style.VERMILION, "predicted: held out, dead or noisy")
        )
        axes.plot(
            time, 0.8 * observed[levels, sensor] / size - row, color="#BBBBBB", linewidth=2.2, label="record"
        )
        axes.plot(
            time,
            0.8 * fitted[levels, sensor] / size - row,
            color=colour,
            linewidth=0.8,
            linestyle="-" if fit.used[sensor] else "--",
            label=label,
        )
    axes.set_yticks(-np.arange(len(shown)), [style.literal(records.channels[sensor]) for sensor in shown])
    axes.set(
        xlabel=style.TIME,
        xlim=time[[0, -1]],
        title=f"{records.units.quantity} of {style.literal(records.hits[0])}, within the band and under the window",
    )
    style.shared_legend(figure)
    return figure


def _frequencies(results: Recorded) -> np.ndarray:
    low, high = results.fit.band
    return np.linspace(max(low, high / 200), high, 300)


def _mark_stop_band(axes: Axes, results: Recorded) -> None:
    lower, upper = results.model.stop_band()["mean"].values
    if np.isfinite(lower):
        axes.axvspan(lower, np.fmin(upper, results.fit.band[1]), color="#F0F0F0", zorder=0, label="stop band")


def dispersion_over_fk(results: Recorded) -> Figure:
    fit = results.fit
    model = results.model
    omega = _frequencies(results)
    figure, [[picture, speeds]] = style.page(1, 2, height=3.9, width=9.5)
    k = model.wavenumber(omega)
    spectra = fit.problem.spectra.rows(fit.problem.spectra.hit == 0)
    grid = np.linspace(0, np.pi / fit.period if fit.periodic else 1.5 * float(k["mean"].max()), 301)[1:]
    shares = coherence(spectra, fit.problem.nodes * fit.period, grid)
    mesh = picture.pcolormesh(grid, spectra.s.imag, shares, cmap="Greys", vmin=0, vmax=1.3, rasterized=True)
    figure.colorbar(
        mesh,
        label="share of the records that this $k$ explains",
        boundaries=np.linspace(0, 1, 51),
        ticks=[0, 0.5, 1],
    )
    picture.plot(k["mean"], omega, color=style.ORANGE, linewidth=1.5, clip_on=False, label="dispersion curve")
    picture.set(
        xlabel=style.WAVENUMBER,
        ylabel=style.FREQUENCY,
        title="(a) the curve over the records' f-k picture",
        ylim=fit.band,
    )

    passing = omega[~(omega > model.band_stop)]
    for curve, line, label in (
        (model.phase_velocity(passing), "--", "phase velocity"),
        (model.group_velocity(passing), "-", "group velocity"),
    ):
        style.draw_bands(speeds, passing, curve["bands"])
        speeds.plot(passing, curve["mean"], **_FIT | {"linestyle": line, "label": label})
    _mark_stop_band(speeds, results)
    speeds.set(
        xlabel=style.FREQUENCY,
        ylabel=style.with_unit("velocity", results.records.units.speed),
        ylim=(0, None),
        xlim=fit.band,
        title="(b) velocities",
    )
    style.shared_legend(figure)
    return figure


def attenuation(results: Recorded) -> Figure:
    omega = _frequencies(results)
    unit = results.records.units.x
    curve = results.model.attenuation(omega)
    figure, [[whole, passing]] = style.page(1, 2, height=3.4)
    for axes, part, title in (
        (whole, curve, "(a) the whole band"),
        (passing, curve.isel(omega=~(omega > 0.95 * results.model.band_stop)), "(b) where waves travel"),
    ):
        style.draw_bands(axes, part["omega"], part["bands"])
        axes.plot(part["omega"], part["mean"], **_FIT)
        axes.set(
            xlabel=style.FREQUENCY,
            ylabel=style.with_unit("attenuation of amplitude", unit and f"1/{unit}"),
            title=title,
            ylim=(0, None),
        )
        axes.margins(x=0)
    _mark_stop_band(whole, results)
    style.shared_legend(figure)
    return figure


MAKERS: dict[str, Callable[[Recorded], Figure]] = {
    "records": records_beside_fit,
    "fk": dispersion_over_fk,
    "attenuation": attenuation,
    "traces": lambda results: fit_figures.traces(results.posterior),
}
