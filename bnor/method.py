"""The paper's method from end to end: Bayesian Nonlocal Operator Regression (Fan, D'Elia, Yu, Najm and Silling).

A bar of many thin layers is replaced by a uniform one that obeys the nonlocal wave equation

    density * u_tt(x) = dx * sum K(|xi|) (u(x + xi) - u(x)) + f(x),    over the bonds 0 < |xi| <= horizon

and the kernel K is inferred from waves in the layered bar. `fit_material` takes the steps in order:

- Training data. dns.py is the direct numerical simulation (DNS) of the layers (materials.py) under the paper's
  loadings (design.py). It gives the cases (cases.py), which are windows of displacement in space and time. For a
  user's own fields, data_cases.py takes this step.
- The model. kernel.py writes K as a Bernstein polynomial, constrained by the speed and the dispersion of long waves.
  solver.py steps the equation, and misfit.py compares its solution with the cases.
- Phase 1. phase1.py fits K by Tikhonov-regularised least squares, which gives the prior. posterior.py defines the
  posterior of K and of the noise's scale sigma, and finds its mode.
- Phase 2. mcmc.py samples that posterior by adaptive Metropolis. diagnostics.py tests the chains for convergence,
  and checks.py tests the kernel against the data.
- Model error, which the paper leaves out. refined.py fits the kernel again with it, and so says how far off the
  paper's is. embedded.py puts it into predictions, so that their error bands cover the truth.

The result is a `Posterior` (model.py), whose datasets are laid out in store.py. It predicts with error bands
(predict.py) for a new loading (loading.py). A study calls the same functions, with one job for each step, and then
plots.py and report.py present the results. docs/method.md has the equations, and our departures from the paper.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bnor._util.errors import checks_to_json
from bnor._util.netcdf import Groups
from bnor.base import Fitting, ProgressLine, cell_attributes, cell_of
from bnor.cases import Cases
from bnor.checks import kernel_checks, refinement_checks
from bnor.design import Rig, SimulatedBar, width_error
from bnor.diagnostics import diagnose
from bnor.dns import training_cases
from bnor.embedded import calibrate_model_error, embedded_dataset
from bnor.kernel import KernelSpace
from bnor.mcmc import Chain, Sampler, run_chain
from bnor.model import Posterior, RefinedPosterior
from bnor.posterior import Draws, KernelFit, fit_kernel, split
from bnor.refined import Choices, Refinement, refine
from bnor.store import DRAWS, REFINEMENT, chain_groups


def fit_material(bar: SimulatedBar, fitting: Fitting) -> Posterior:
    """Return the posterior of a bar whose layers are known, with its embedded model error if that is enabled."""
    options = fitting.options
    embedded = None
    calibrations = 1 if options.embedded.enabled else 0
    with fitting.progress(stages=3 + options.mcmc.chains + calibrations) as line:
        with line.stage("gathering the cases"):
            cases = training_cases(bar.rig, bar.training)
            refined = refine_simulated(cases, bar.rig, bar.space.horizon)
        with line.stage("phase 1: fitting the kernel"):
            fitted = fit_kernel(cases, bar.space, bar.lambda2)
        groups = sample_posterior(fitted, refined, fitting, line, held_out=None)
        if options.embedded.enabled:
            with line.stage("calibrating the model error"):
                calibrated = calibrate_model_error(bar.calibration(options.embedded), fitted.mode)
                embedded = embedded_dataset(calibrated)
    return Posterior(groups["thinned"], embedded, groups=groups)


def fit_refined_material(bar: SimulatedBar, fitting: Fitting) -> RefinedPosterior:
    """Return the refined posterior of a bar whose layers are known."""
    refined = refine_simulated(training_cases(bar.rig, bar.training), bar.rig, bar.space.horizon)
    return RefinedPosterior(fitting.stamped({"refined": refined}))


def refine_simulated(cases: Cases, rig: Rig, horizon: float) -> xr.Dataset:
    """Return the group `refined` for a DNS's cases. Its bands include the DNS's error in the layers' widths."""
    cell = rig.cell
    choices = Choices(
        seed=rig.seed,
        horizon=horizon,
        period=None if cell.disorder else cell.period,
        wave_speed=cell.wave_speed,
        data_error=width_error(cell, rig.dns_dt) / 2,  # a bound, taken as two standard deviations
    )
    found = refine([cases], choices)
    # A simulated bar is known, so the checks of the bar and of its settings could only raise false alarms.
    known = ("uniform", "damping", "period", "wave_speed")
    checks = {name: check for name, check in found.checks.items() if name not in known}
    return refined_group(replace(found, checks=checks), cases).assign_attrs(cell_attributes(cell))


def refined_group(refinement: Refinement, cases: Cases) -> xr.Dataset:
    """Return the group `refined`, with the units of the cases."""
    return REFINEMENT.dataset(refinement).assign_attrs(cases.units.attributes)


def sample_posterior(
    fit: KernelFit, refined: xr.Dataset, fitting: Fitting, line: ProgressLine, held_out: Cases | None
) -> Groups:
    """Run phase 2, and return the groups of posterior.nc. It takes a stage of `line` for each chain, and one more."""
    mcmc = fitting.options.mcmc
    seed = fitting.options.seed
    sampler = Sampler(**mcmc.sampler)
    chains = []
    for number in range(mcmc.chains):
        with line.stage(f"chain {number + 1} of {mcmc.chains}"):
            chains.append(run_chain(fit, sampler, mcmc.steps, seed=seed, number=number, observer=line))
    with line.stage("judging the fit"):
        cases = fit.density.regression.cases
        return fitting.stamped(posterior_groups(chains, fit.space, cases, refined, held_out))


def posterior_groups(
    chains: Sequence[Chain], space: KernelSpace, cases: Cases, refined: xr.Dataset, held_out: Cases | None
) -> dict[str, xr.Dataset]:
    """Return the groups of posterior.nc: the chains, their diagnostics, and the thinned draws that give the bands.

    The checks are stored as attributes. The group `refined` of the same bar is kept beside them.
    """
    cell = cell_of(refined.attrs)
    refinement = REFINEMENT.restore(refined)
    points = np.array([chain.points for chain in chains])  # (chain, draw, parameter)
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    draws = Draws(space, *split(kept))
    checks = kernel_checks(space, draws.mean, cases, held_out, cell) | refinement_checks(cases, refinement)
    checks["converged"] = diagnostics.check

    thinned = DRAWS.dataset(draws).assign_attrs(
        cell_attributes(cell) | cases.units.attributes,
        highest_trained_frequency=float(cases.frequencies().max()),
        band_stop_range=refinement.band_stop_range,
        checks=checks_to_json(checks),
    )
    groups = chain_groups(chains, diagnostics)
    for name in ("posterior", "sample_stats"):
        groups[name].attrs.update(thinned.attrs)
    return groups | {"thinned": thinned, "refined": refined}
