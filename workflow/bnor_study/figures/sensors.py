"""A study's figures of a measured bar."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import Array
from bnor.lattice.model import LatticeModel
from bnor.sensors.checks import fitted_traces
from bnor.sensors.first_guess import coherence
from bnor.sensors.fit import SensorFit
from bnor.sensors.relation import Relation, is_within
from bnor_study.record_stages import RECORDS, fit_of
from bnor_study.results import Figures, Results

_POINTS = 200  # of a curve, in each range of frequencies
_MOST_SENSORS = 12  # whose traces stay legible on one page
_MODEL: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.1, "label": "lattice model"}
_TONE_MARGIN = 0.2  # of a tone's frequency, that is shown on either side of it
_RECORD = {"color": "#BBBBBB", "linewidth": 2.2, "label": "record"}
_FITTED = {"color": style.BLUE, "linewidth": 0.8, "label": "fit"}
_PREDICTED = _FITTED | {"color": style.VERMILION, "ls": "--", "label": "predicted: held out, dead or noisy"}


def records_beside_fit(results: Results) -> Figure:
    """Draw the first fitted hit's records, and over each the fitted or predicted waves."""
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
    hit = style.literal(records.hits[fit.best.estimate.problem.spectra.hit.min()])
    title = f"{records.units.quantity} of {hit}, filtered and windowed as in the fit"
    axes.set(xlabel=style.TIME, xlim=time[[0, -1]], title=title)
    style.shared_legend(figure)
    return figure


def dispersion_over_fk(results: Results) -> Figure:
    """Draw the dispersion curve over the records' f-k spectrum, and the phase and group velocities."""
    model = LatticeModel(results.groups("lattice"))
    fit = fit_of(results["fit"])
    relation = fit.best.relation
    figure, [[picture, speeds]] = style.page(1, 2, height=3.9, width=9.5)

    omega = relation.frequencies(_POINTS)
    k = model.wavenumber(omega)["mean"].values
    grid = np.linspace(0, np.pi / fit.best.period if fit.periodic else 1.5 * k.max(), 301)[1:]
    frequencies, shares = _fk_spectrum(fit, grid, RECORDS.restore(results["records"]).resolution)
    mesh = picture.pcolormesh(grid, frequencies, shares, cmap="Greys", vmin=0, vmax=1.3, rasterized=True)
    meaning = "share of the records that this $k$ explains"
    figure.colorbar(mesh, label=meaning, boundaries=np.linspace(0, 1, 51), ticks=[0, 0.5, 1])
    for part in _parts(omega, relation):
        look = {"color": style.ORANGE, "linewidth": 1.5, "clip_on": False, "label": "dispersion curve"}
        picture.plot(k[part], omega[part], marker="o" if part.sum() == 1 else None, **look)
    picture.set(xlabel=style.WAVENUMBER, ylabel=style.FREQUENCY, ylim=_limits(relation))
    picture.set_title("(a) the curve over the records' f-k spectrum")

    passing = relation.frequencies(_POINTS, below=model.band_stop)
    _draw(speeds, model.phase_velocity, passing, relation, linestyle="--", label="phase velocity")
    _draw(
        speeds,
        model.group_velocity,
        passing[~is_within(relation.tones, passing)],
        relation,
        label="group velocity",
    )
    _mark_stop_band(speeds, model, fit)
    speeds.set(xlabel=style.FREQUENCY, ylabel=style.with_unit("velocity", results.units.speed))
    speeds.set(ylim=(0, 1.1 * speeds.dataLim.ymax), xlim=_limits(relation), title="(b) velocities")
    style.shared_legend(figure)
    return figure


def _fk_spectrum(fit: SensorFit, k: Array, resolution: float) -> tuple[Array, Array]:
    """Return even frequencies, and the coherence (frequency, k) of the row nearest to each, or NaN if none is near."""
    problem = fit.best.estimate.problem
    rows = problem.spectra
    omega = np.linspace(*_limits(fit.best.relation), 2 * _POINTS)
    distances = np.abs(rows.omega - omega[:, None])
    shares = coherence(rows, problem.nodes * fit.best.period, k, problem.spreading)[
        distances.argmin(axis=1), :, 0
    ]
    is_near = distances.min(axis=1) < max(resolution, omega[1] - omega[0])
    return omega, np.where(is_near[:, None], shares, np.nan)


def attenuation(results: Results) -> Figure:
    """Draw the attenuation over all the measured frequencies, and again below the band stop."""
    model = LatticeModel(results.groups("lattice"))
    fit = fit_of(results["fit"])
    relation = fit.best.relation
    label = style.with_unit("attenuation of amplitude", results.units.x and f"1/{results.units.x}")
    tops = {"(a) the whole band": np.nan, "(b) where waves travel": 0.95 * model.band_stop}
    figure, [panels] = style.page(1, 2, height=3.4)
    for axes, (title, top) in zip(panels, tops.items(), strict=True):
        _draw(axes, model.attenuation, relation.frequencies(_POINTS, below=top), relation)
        low, high = _limits(relation)
        axes.set(
            xlabel=style.FREQUENCY, ylabel=label, title=title, xlim=(low, np.fmin(high, top)), ylim=(0, None)
        )
    _mark_stop_band(panels[0], model, fit)
    style.shared_legend(figure)
    return figure


def _limits(relation: Relation) -> tuple[float, float]:
    low, high = relation.band
    margin = _TONE_MARGIN * high * bool(relation.tones)
    return max(low - margin, 0), high + margin


def _parts(omega: Array, relation: Relation) -> list[Array]:
    """Return a mask of the frequencies in each of the relation's ranges that has any."""
    return [part for each in relation.ranges if (part := is_within(each, omega)).any()]


def _draw(
    axes: Axes, curve_at: Callable[[Array], xr.Dataset], omega: Array, relation: Relation, **look: Any
) -> None:
    """Draw a curve with its bands over each range, and as a point with its 95 % interval at each tone."""
    for part in _parts(omega, relation):
        curve = curve_at(omega[part])
        if is_a_tone := part.sum() == 1:
            ends = curve["bands"].sel(quantile=[0.025, 0.975]).values
            axes.vlines(omega[part], *ends, color=style.SKY, linewidth=3, label="95 % interval")
        else:
            style.draw_bands(axes, omega[part], curve["bands"])
        axes.plot(omega[part], curve["mean"], marker="o" if is_a_tone else None, **_MODEL | look)


def _mark_stop_band(axes: Axes, model: LatticeModel, fit: SensorFit) -> None:
    lower, upper = model.stop_band()["mean"].values
    if np.isfinite(lower):
        axes.axvspan(lower, np.fmin(upper, fit.best.band[1]), color="#F0F0F0", zorder=0, label="stop band")


FIGURES: Figures = {"records": records_beside_fit, "fk": dispersion_over_fk, "attenuation": attenuation}
