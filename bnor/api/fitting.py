"""`bnor.fit`: the workflow's stages, one after another, in memory."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bnor.api.lattice import LatticeModel
from bnor.api.model import Model, warn_of_failures
from bnor.api.plane import PlaneModel
from bnor.api.posterior import Posterior
from bnor.api.progress import ProgressLine
from bnor.data.read.files import expand
from bnor.data.simulated import training_cases
from bnor.lattice.plane.stages import fit_plane
from bnor.lattice.sensors import stages as sensors
from bnor.lattice.sensors.density import LogPosterior
from bnor.lattice.sensors.fit import fit_records
from bnor.lattice.stages import fit_lattice
from bnor.paper.embedded.stage import calibrate_model_error
from bnor.paper.posterior import merge_chains
from bnor.paper.stages import fit_kernel, run_chain
from bnor.sampling.chain import Chain, Sampler
from bnor.settings.bars import (
    SimulatedBar,
    calibration_design,
    in_data_units,
    plane_cell,
    resolve,
    space_for_data,
)
from bnor.settings.limits import bar_problems, sampler_problems
from bnor.settings.measured import import_cases, import_records
from bnor.settings.schema import AnyBar, DataBar, Options, Plane, RecordsBar
from bnor.settings.validation import refusal, validated
from bnor.store.chains import chain_groups
from bnor.store.embedded import embedded_dataset
from bnor.store.lattice import lattice_dataset, plane_dataset
from bnor.store.media import cell_attributes
from bnor.store.netcdf import stamp
from bnor.store.posterior import posterior_groups
from bnor.support.errors import InputError


def fit(*, model: Literal["paper", "lattice"] | None = None, progress: bool = True, **settings: Any) -> Any:
    """Learn a nonlocal kernel from a material or from data. Nothing is written until the result's `save`.

        bnor.fit(layers=[{"width": 0.2, "modulus": 1, "density": 1}, {"width": 0.2, "modulus": 0.25, "density": 1}])
        bnor.fit(data=dataset, horizon=1.2, mcmc={"steps": 40_000})

    Args:
        model: "paper" gives a `Posterior`, and is the default wherever it applies. "lattice" gives a
            `LatticeModel`, for a material without disorder or for `records`.
        progress: Whether to show a line of progress on standard error.
        **settings: The keys of one entry under `bars` in config.yaml, in any consistent units:
            `layers`, or `moduli`, `densities` and `layer_size`, for a material;
            `data` and `horizon` for dense fields of displacement(case, time, x);
            `records` and `period` for a few sensors. `data` and `records` are each an xarray Dataset,
            a file, folder or pattern, or a list of these.
            `cell` for a plane, which gives a `PlaneModel`.
            Also the study's `seed`, `max_values`, `defaults`, `mcmc` and `embedded`.

    Returns:
        What `load` returns after a study with the same settings and seed, with the same numbers.

    Raises:
        InputError: A setting or the data cannot be used.

    Warns:
        FitWarning: For each of the model's `checks` that fails.
    """
    sources = settings.get("data", settings.get("records", []))
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    plain = _plain(settings)
    options = validated(Options, {key: plain[key] for key in plain if key in Options.model_fields})
    bar = resolve(
        validated(AnyBar, {key: plain[key] for key in plain if key not in Options.model_fields}), options
    )
    chosen = _model_for(bar, model)
    # The grids' limits are the paper model's alone.
    problems = [
        f"{key}: {cause}" for key, cause in bar_problems(bar, options.max_values) if chosen == "paper"
    ]
    if problems := [*problems, *sampler_problems(options.mcmc)]:
        raise refusal(problems)
    fitted: Model
    origin = stamp(plain, options.seed)
    with threadpool_limits(1):  # as in a job, since the number of threads changes the rounding
        if isinstance(bar, SimulatedBar) and chosen == "lattice":
            learnt = lattice_dataset(fit_lattice(bar.rig.cell, seed=options.seed, si=bar.rig.si))
            fitted = LatticeModel({"model": learnt.assign_attrs(cell_attributes(bar.rig.cell) | origin)})
        elif isinstance(bar, Plane):
            with ProgressLine(1, progress) as line, line.stage("simulating and learning"):
                learnt = plane_dataset(fit_plane(plane_cell(bar), bar.training_cells, bar.points))
            fitted = PlaneModel({"model": learnt.assign_attrs(origin)})
        elif isinstance(bar, RecordsBar):
            fitted = _fit_records(bar, _expanded("records", sources), options, origin, progress)
        else:
            fitted = _fit_paper(bar, _expanded("data", sources), options, origin, progress)
    warn_of_failures(fitted.checks)
    return fitted


def _model_for(bar: Any, asked: str | None) -> str:
    if asked not in (None, "paper", "lattice"):
        raise InputError(f'model: give "paper" or "lattice", not {asked!r}')
    if asked == "lattice" and isinstance(bar, DataBar):
        raise InputError(
            "model: the lattice model takes measurements as records, with their period, and not as data"
        )
    if asked == "lattice" and isinstance(bar, SimulatedBar) and bar.rig.cell.disorder:
        raise InputError(
            "model: the lattice model needs a periodic bar; set disorder to 0, or use the paper's model"
        )
    if isinstance(bar, RecordsBar | Plane) and asked == "paper":
        raise InputError(
            "model: the paper's model needs a dense field as data, or layers; this gives the lattice model"
        )
    return asked or ("lattice" if isinstance(bar, RecordsBar | Plane) else "paper")


def _plain(value: Any) -> Any:
    """Settings as a config file would give them."""
    if isinstance(value, xr.DataArray) and value.ndim < 2:  # positions, perhaps
        return value.values.tolist()
    if isinstance(value, xr.Dataset | xr.DataArray):
        return "a dataset in memory"
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype(int) if value.ndim and value.dtype == bool else value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _expanded(setting: str, sources: list[Any]) -> list[Path | xr.Dataset]:
    found: list[Path | xr.Dataset] = []
    for source in sources:
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "displacement")
        found += [source] if isinstance(source, xr.Dataset) else expand(setting, [str(source)])
    return found


def _run_chains(run: Callable[..., Chain], options: Options, progress: ProgressLine) -> list[Chain]:
    mcmc = options.mcmc
    chains = []
    for number in range(mcmc.chains):
        with progress.stage(f"chain {number + 1} of {mcmc.chains}"):
            chains.append(
                run(Sampler(**mcmc.sampler), mcmc.steps, seed=options.seed, number=number, observer=progress)
            )
    return chains


def _fit_paper(
    bar: SimulatedBar | DataBar,
    sources: list[Path | xr.Dataset],
    options: Options,
    origin: dict[str, Any],
    shown: bool,
) -> Posterior:
    embedded = None
    held_out = None
    calibrated = isinstance(bar, SimulatedBar) and options.embedded.enabled
    with ProgressLine(3 + options.mcmc.chains + calibrated, shown) as progress:
        with progress.stage("gathering the cases"):
            if isinstance(bar, SimulatedBar):
                cases = training_cases(bar.rig, bar.training)
                space = bar.space
                cell = bar.rig.cell
            else:
                cases, held_out = import_cases(sources, bar, options.max_values)
                space = space_for_data(bar, cases)
                cell = None
        with progress.stage("fitting the kernel"):
            fitted = fit_kernel(cases, space, bar.lambda2)
        chains = _run_chains(partial(run_chain, fitted), options, progress)
        with progress.stage("judging the fit"):
            groups = posterior_groups(merge_chains(chains, space, cases, cell, held_out))
        if isinstance(bar, SimulatedBar) and calibrated:
            with progress.stage("calibrating the model error"):
                embedded = embedded_dataset(
                    calibrate_model_error(calibration_design(bar, options.embedded), fitted.mode)
                )
    return Posterior(groups["thinned"].assign_attrs(origin), embedded, groups=groups)


def _fit_records(
    bar: RecordsBar, sources: list[Path | xr.Dataset], options: Options, origin: dict[str, Any], shown: bool
) -> LatticeModel:
    with ProgressLine(2 + options.mcmc.chains, shown) as progress:
        with progress.stage("fitting the records"):
            records = import_records(sources, bar, options.max_values)
            given = in_data_units(bar, records.units)
            fitted = fit_records(records, given["period"])
            density = LogPosterior(fitted)
        chains = _run_chains(density.run_chain, options, progress)
        with progress.stage("judging the fit"):
            lattice, diagnostics = sensors.merge_chains(
                chains, records, fitted, density=given["density"] or 1.0, wave_speed=given["wave_speed"]
            )
    return LatticeModel(
        {"model": lattice_dataset(lattice).assign_attrs(origin), **chain_groups(chains, diagnostics)}
    )
