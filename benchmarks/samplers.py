"""Effective samples a second, against an independence sampler, PyTUQ and emcee.

PyTUQ and emcee get our log-posterior in whitened coordinates and start in equilibrium, so they pay for
no set-up and no burn-in. Our own two samplers pay for the mode and its Hessian. All are judged by the
mean bulk ESS of those coordinates.
"""

import contextlib
import io

import emcee
import numpy as np
from pytuq.minf.mcmc import AMCMC

from benchmarks.common import Figures, timed
from bnor._util.arrays import Array
from bnor._util.seeds import generator
from bnor.diagnostics import univariate_ess
from bnor.mcmc import Sampler, Target, sample
from bnor.misfit import Regression
from bnor.posterior import KernelFit, LogPosterior, find_mode
from bnor.settings import Mcmc


def _afresh(fitted: KernelFit) -> KernelFit:
    """Repeat the set-up and the search for the mode, from the cases and phase 1 alone."""
    density = LogPosterior(Regression(fitted.density.regression.cases, fitted.space), fitted.density.phase1)
    return KernelFit(density, find_mode(density))


def ours(fitted: KernelFit) -> Array:
    """Return the whitened draws (chain, draw, parameter) of a bar's four default chains."""
    target = _afresh(fitted).target
    mcmc = Mcmc()
    chains = [
        sample(target, Sampler(**mcmc.sampler), mcmc.steps, generator(1, "chain", n))
        for n in range(mcmc.chains)
    ]
    return (np.array([chain.points for chain in chains]) - target.centre) @ np.linalg.inv(target.factor).T


def independence(fitted: KernelFit, steps: int = 12_000) -> Array:
    """Run Metropolis-Hastings that proposes from our Gaussian, with as many exact evaluations as `ours`."""
    target = _afresh(fitted).target
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((steps, len(target.centre)))
    weight = -np.inf
    for step, proposal in enumerate(draws):
        if weight - (proposed := target(proposal) + proposal @ proposal / 2) < rng.standard_exponential():
            weight = proposed
        else:
            draws[step] = draws[step - 1]
    return draws[None]


def pytuq(target: Target, steps: int = 80_000) -> Array:
    """Run PyTUQ's sampler with the optimal proposal. Adapting could only spoil it, so that never begins."""
    size = len(target.centre)
    sampler = AMCMC(cov_ini=2.38**2 / size * np.eye(size), gamma=1.0, t0=steps)
    sampler.setLogPost(target, None)
    np.random.seed(0)  # noqa: NPY002 (the only generator that PyTUQ knows)
    with contextlib.redirect_stdout(io.StringIO()):
        return sampler.run(steps, np.random.default_rng(0).standard_normal(size))["chain"][None]


def ensemble(target: Target, walkers: int = 50, steps: int = 3000) -> Array:
    """Run emcee with the differential-evolution move, which mixes better in 24 dimensions than its default."""
    size = len(target.centre)
    sampler = emcee.EnsembleSampler(walkers, size, target, moves=emcee.moves.DEMove())
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(np.random.default_rng(0).standard_normal((walkers, size)), steps)
    return sampler.get_chain().swapaxes(0, 1)


def measure(fit: KernelFit) -> Figures:
    target = fit.target
    sample(target, Sampler(0, 10, True, 1.0), 10, generator(0))  # load the compiled walk
    rates = {}
    for name, work in (
        ("bnor", lambda: ours(fit)),
        ("independence", lambda: independence(fit)),
        ("pytuq", lambda: pytuq(target)),
        ("emcee", lambda: ensemble(target)),
    ):
        draws, seconds = timed(work)
        rates[name] = float(univariate_ess(draws).mean()) / seconds
    ratios = {
        f"ess_rate_vs_{peer}": rates["bnor"] / rates[peer] for peer in ("independence", "pytuq", "emcee")
    }
    return ratios | {f"ess_per_second_{name}": rate for name, rate in rates.items()}
