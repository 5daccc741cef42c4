"""Effective samples a second, against PyTUQ and emcee.

The peers get our log-posterior in whitened coordinates and start in equilibrium, so they pay for no
set-up and no burn-in. We pay for both. All three are judged by the mean bulk ESS of those coordinates.
"""

import contextlib
import io

import emcee
import numpy as np
from pytuq.minf.mcmc import AMCMC

from benchmarks.common import Figures, timed
from bnor.config.schema import Mcmc
from bnor.fit.density import LogPosterior, find_mode
from bnor.fit.regression import Regression
from bnor.sampling.chain import Sampler, Target, run, start
from bnor.sampling.diagnostics import univariate_ess
from bnor.support.arrays import Array
from bnor.support.seeds import generator


def ours(fitted: LogPosterior) -> Array:
    """The default four chains of a bar, from the cases and phase 1 alone."""
    density = LogPosterior(Regression(fitted.regression.cases, fitted.regression.space), fitted.start)
    mode, mcmc = find_mode(density), Mcmc()
    target = Target(density, mode.point, mode.factor)
    sampler = Sampler(mcmc.burn_in, mcmc.steps_per_draw, mcmc.delayed_acceptance, mcmc.proposal_scale)
    chains = []
    for rng in (generator(1, "chain", number) for number in range(mcmc.chains)):
        states = run(start(target, sampler, rng), target, sampler, mcmc.steps, rng)
        chains.append([state.point for state in states if state.steps > mcmc.burn_in])
    return np.array(chains)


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


def measure(density: LogPosterior, target: Target) -> Figures:
    warm = Sampler(0, 10, True, 1.0)
    next(run(start(target, warm, generator(0)), target, warm, 10, generator(0)))  # load the compiled walk
    rates = {}
    for name, work in (
        ("bnor", lambda: ours(density)),
        ("pytuq", lambda: pytuq(target)),
        ("emcee", lambda: ensemble(target)),
    ):
        draws, seconds = timed(work)
        rates[name] = float(univariate_ess(draws).mean()) / seconds
    ratios = {f"ess_rate_vs_{peer}": rates["bnor"] / rates[peer] for peer in ("pytuq", "emcee")}
    return ratios | {f"ess_per_second_{name}": rate for name, rate in rates.items()}
