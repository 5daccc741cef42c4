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
    """The set-up and the mode again, from the cases and phase 1 alone."""
    density = LogPosterior(Regression(fitted.density.regression.cases, fitted.space), fitted.density.start)
    return KernelFit(density, find_mode(density))


def ours(fitted: KernelFit) -> Array:
    """The default four chains of a bar."""
    target, mcmc = _afresh(fitted).target, Mcmc()
    chains = [
        sample(target, Sampler(**mcmc.sampler), mcmc.steps, generator(1, "chain", n))
        for n in range(mcmc.chains)
    ]
    return (np.array([chain.points for chain in chains]) - target.centre) @ np.linalg.inv(target.factor).T


def independence(fitted: KernelFit, steps: int = 12_000) -> Array:
    """Metropolis-Hastings that proposes from our Gaussian, with as many exact evaluations as `ours`."""
    target, rng = _afresh(fitted).target, np.random.default_rng(0)
    draws, weight = rng.standard_normal((steps, len(target.centre))), -np.inf
    for step, proposal in enumerate(draws):
        if weight - (proposed := target(proposal) + proposal @ proposal / 2) < rng.standard_exponential():
            weight = proposed
        else:
            draws[step] = draws[step - 1]
    return draws[None]


def pytuq(target: Target, steps: int = 80_000) -> Array:
    """Its proposal is the optimal one from the start. Adapting could only spoil it, so that never begins."""
    size = len(target.centre)
    sampler = AMCMC(cov_ini=2.38**2 / size * np.eye(size), gamma=1.0, t0=steps)
    sampler.setLogPost(target, None)
    np.random.seed(0)  # noqa: NPY002 (the only generator that PyTUQ knows)
    with contextlib.redirect_stdout(io.StringIO()):
        return sampler.run(steps, np.random.default_rng(0).standard_normal(size))["chain"][None]


def ensemble(target: Target, walkers: int = 50, steps: int = 3000) -> Array:
    """With the differential-evolution move, which mixes better in 24 dimensions than its default stretch."""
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
