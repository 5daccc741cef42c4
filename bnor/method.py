"""Chains merged into one posterior, with their diagnostics and the draws that the bands come from."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bnor._util.errors import checks_to_json
from bnor._util.netcdf import Groups
from bnor.base import Fitting, ProgressLine, cell_attributes
from bnor.cases import Cases
from bnor.checks import band_stop_range, kernel_checks
from bnor.design import SimulatedBar
from bnor.diagnostics import diagnose
from bnor.dns import training_cases
from bnor.embedded import calibrate_model_error, embedded_dataset
from bnor.kernel import KernelSpace
from bnor.materials import Cell
from bnor.mcmc import Chain, Sampler, run_chain
from bnor.model import Posterior
from bnor.posterior import Draws, KernelFit, fit_kernel, split
from bnor.store import DRAWS, chain_groups

# The paper's method from end to end. The workflow's rules call the same functions, a job for each.


def fit_material(bar: SimulatedBar, fitting: Fitting) -> Posterior:
    options = fitting.options
    embedded = None
    with fitting.progress(3 + options.mcmc.chains + options.embedded.enabled) as line:
        with line.stage("gathering the cases"):
            cases = training_cases(bar.rig, bar.training)
        with line.stage("phase 1: fitting the kernel"):
            fitted = fit_kernel(cases, bar.space, bar.lambda2)
        groups = sample_posterior(fitted, fitting, line, cell=bar.rig.cell)
        if options.embedded.enabled:
            with line.stage("calibrating the model error"):
                embedded = embedded_dataset(
                    calibrate_model_error(bar.calibration(options.embedded), fitted.mode)
                )
    return Posterior(groups["thinned"], embedded, groups=groups)


def sample_posterior(
    fitted: KernelFit,
    fitting: Fitting,
    line: ProgressLine,
    cell: Cell | None = None,
    held_out: Cases | None = None,
) -> Groups:
    """Phase 2. It takes one of the line's stages for each chain, and one more."""
    mcmc = fitting.options.mcmc
    sampler = Sampler(**mcmc.sampler)
    chains = []
    for number in range(mcmc.chains):
        with line.stage(f"chain {number + 1} of {mcmc.chains}"):
            chains.append(
                run_chain(
                    fitted, sampler, mcmc.steps, seed=fitting.options.seed, number=number, observer=line
                )
            )
    with line.stage("judging the fit"):
        cases = fitted.density.regression.cases
        return fitting.stamped(posterior_groups(chains, fitted.space, cases, cell, held_out))


# Chains merged into one posterior, with their diagnostics and the draws that the bands come from.


def posterior_groups(
    chains: Sequence[Chain], space: KernelSpace, cases: Cases, cell: Cell | None, held_out: Cases | None
) -> dict[str, xr.Dataset]:
    """The groups of posterior.nc. `cell` is None for a bar that is known only by its data."""
    points = np.array([chain.points for chain in chains])
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    draws = Draws(space, *split(kept))
    checks = kernel_checks(space, draws.mean, cases, held_out, cell) | {"converged": diagnostics.check}

    thinned = DRAWS.dataset(draws).assign_attrs(
        cell_attributes(cell) | cases.units.attributes,
        highest_trained_frequency=float(cases.frequencies().max()),
        band_stop_range=band_stop_range(draws, cases),
        checks=checks_to_json(checks),
    )
    groups = chain_groups(chains, diagnostics)
    for name in ("posterior", "sample_stats"):
        groups[name].attrs.update(thinned.attrs)
    return groups | {"thinned": thinned}
