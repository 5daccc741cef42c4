"""A study's figures of a measured bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import Array
from bnor._util.results import Results
from bnor.lattice.model import LatticeModel
from bnor.sensors.checks import fitted_traces
from bnor.sensors.first_guess import coherence
from bnor.sensors.fit import SensorFit
from bnor.sensors.model import RECORDS, fit_of

_MOST_SENSORS = 12  # whose traces stay legible on one page
_MODEL = {"color": style.BLUE, "linewidth": 1.1, "label": "lattice model"}
_RECORD = {"color": "#BBBBBB", "linewidth": 2.2, "label": "record"}
_FITTED = {"color": style.BLUE, "linewidth": 0.8, "label": "fit"}
_PREDICTED = _FITTED | {"color": style.VERMILION, "ls": "--", "label": "predicted: held out, dead or noisy"}


def records_beside_fit(results: Results) -> Figure:
    """Draw the first hit's records, and over each the fitted or predicted waves."""
    records = RECORDS.restore(results["records"])
    fit = fit_of(results["fit"])
    observed, fitted = fitted_traces(records, fit)[0]
    spread = np.linspace(0, len(records.x) - 1, _MOST_SENSORS).astype(int)
    shown = np.union1d(spread, np.flatnonzero(records.held_out)[:4])
    loudest = np.abs(observed[:, fit.channels.used]).max(axis=1)
    levels = style.busy_range(loudest, floor=0.03)
    time = records.dt * np.arange(len(observed))[levels]

    figure, [[axes]] = style.page(1, 1, height=1.4 + 0.45 * len(shown))
    for row, sensor in enumerate(shown):
        fitted_look = _FITTED if fit.channels.used[sensor] else _PREDICTED
        for trace, look in ((observed, _RECORD), (fitted, fitted_look)):
            axes.plot(time, 0.8 * trace[levels, sensor] / loudest.max() - row, **look)
    axes.set_yticks(-np.arange(len(shown)), [style.literal(records.channels[sensor]) for sensor in shown])
    hit = style.literal(records.hits[0])
    title = f"{records.units.quantity} of {hit}, filtered and windowed as in the fit"
    axes.set(xlabel=style.TIME, xlim=time[[0, -1]], title=title)
    style.shared_legend(figure)
    return figure


def dispersion_over_fk(results: Results) -> Figure:
    """Draw the dispersion curve over the records' f-k spectrum, and the phase and group velocities."""
    model = LatticeModel(results.groups("lattice"))
    fit = fit_of(results["fit"])
    omega = _frequencies(fit)
    figure, [[picture, speeds]] = style.page(1, 2, height=3.9, width=9.5)

    k = model.wavenumber(omega)["mean"]
    problem = fit.best.estimate.problem
    spectra = problem.spectra.rows(problem.spectra.hit == 0)
    grid = np.linspace(0, np.pi / fit.best.period if fit.periodic else 1.5 * float(k.max()), 301)[1:]
    as_wired = np.ones((1, len(problem.nodes)))
    shares = coherence(spectra, problem.nodes * fit.best.period, grid, as_wired)[..., 0]
    mesh = picture.pcolormesh(grid, spectra.s.imag, shares, cmap="Greys", vmin=0, vmax=1.3, rasterized=True)
    meaning = "share of the records that this $k$ explains"
    figure.colorbar(mesh, label=meaning, boundaries=np.linspace(0, 1, 51), ticks=[0, 0.5, 1])
    picture.plot(k, omega, color=style.ORANGE, linewidth=1.5, clip_on=False, label="dispersion curve")
    picture.set(xlabel=style.WAVENUMBER, ylabel=style.FREQUENCY, ylim=fit.best.band)
    picture.set_title("(a) the curve over the records' f-k spectrum")

    passing = omega[~(omega > model.band_stop)]  # all of them, if it is NaN
    for curve, line, label in (
        (model.phase_velocity(passing), "--", "phase velocity"),
        (model.group_velocity(passing), "-", "group velocity"),
    ):
        style.draw_bands(speeds, passing, curve["bands"])
        speeds.plot(passing, curve["mean"], **_MODEL | {"linestyle": line, "label": label})
    _mark_stop_band(speeds, model, fit)
    speeds.set(xlabel=style.FREQUENCY, ylabel=style.with_unit("velocity", results.units.speed))
    speeds.set(ylim=(0, None), xlim=fit.best.band, title="(b) velocities")
    style.shared_legend(figure)
    return figure


def attenuation(results: Results) -> Figure:
    model = LatticeModel(results.groups("lattice"))
    fit = fit_of(results["fit"])
    curve = model.attenuation(_frequencies(fit))
    travelling = curve.isel(omega=~(curve["omega"] > 0.95 * model.band_stop))
    label = style.with_unit("attenuation of amplitude", results.units.x and f"1/{results.units.x}")
    parts = {"(a) the whole band": curve, "(b) where waves travel": travelling}
    figure, [panels] = style.page(1, 2, height=3.4)
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        style.draw_bands(axes, part["omega"], part["bands"])
        axes.plot(part["omega"], part["mean"], **_MODEL)
        axes.set(xlabel=style.FREQUENCY, ylabel=label, title=title, ylim=(0, None))
        axes.margins(x=0)
    _mark_stop_band(panels[0], model, fit)
    style.shared_legend(figure)
    return figure


def _frequencies(fit: SensorFit) -> Array:
    low, high = fit.best.band
    return np.linspace(max(low, high / 200), high, 300)


def _mark_stop_band(axes: Axes, model: LatticeModel, fit: SensorFit) -> None:
    lower, upper = model.stop_band()["mean"].values
    if np.isfinite(lower):
        axes.axvspan(lower, np.fmin(upper, fit.best.band[1]), color="#F0F0F0", zorder=0, label="stop band")


FIGURES: style.Figures = {"records": records_beside_fit, "fk": dispersion_over_fk, "attenuation": attenuation}
