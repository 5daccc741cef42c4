"""Both samplers against known distributions, and the diagnostics against closed forms."""

import numpy as np
import pytest
from scipy import signal, stats

from bnor import mcmc
from bnor._util.seeds import generator
from bnor.diagnostics import diagnose, minimum_ess, multivariate_ess, rank_rhat, univariate_ess
from bnor.mcmc import (
    Moments,
    Sampler,
    Target,
    advance,
    initial_state,
    random_walk,
    surrogate,
    walk_on_surrogate,
)

ROOT = np.array([[1e-4, 0], [900.0, 300.0]])
GAUSSIAN = Target(lambda x: -np.sum(np.linalg.solve(ROOT, x - 5) ** 2) / 2, np.full(2, 5.0), ROOT)
# Gamma(2) and Gamma(4). The Gaussian at their mode has the wrong mean, spread, skew and support.
SKEWED = Target(
    lambda x: np.log(x) @ [1, 3] - x.sum() if x.min() > 0 else -np.inf,
    np.array([1.0, 3]),
    np.diag([1, 3**0.5]),
)


def sample(target, delayed, steps, seed=0, steps_per_draw=8):
    found = mcmc.sample(
        target, Sampler(2000, steps_per_draw, delayed, 1.0), steps, np.random.default_rng(seed)
    )
    return found.points, found


@pytest.mark.parametrize("delayed", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("target", "marginals"),
    [
        pytest.param(
            GAUSSIAN, [stats.norm(5, 1e-4), stats.norm(5, np.hypot(900, 300))], marks=pytest.mark.slow
        ),
        (SKEWED, [stats.gamma(2), stats.gamma(4)]),
    ],
    ids=["gaussian", "skewed"],
)
def test_known_distributions_are_recovered(target, marginals, delayed):
    draws, _ = sample(target, delayed, 400_000 if delayed else 120_000)
    for column, marginal in zip(draws.T, marginals, strict=True):
        assert stats.kstest(column, marginal.cdf).statistic < 0.025
        assert column.mean() == pytest.approx(marginal.mean(), abs=0.06 * marginal.std())


def test_a_poor_surrogate_shortens_the_subchains_and_a_good_one_keeps_them():
    misplaced = Target(lambda x: -np.sum((x - 1.5) ** 2) * 8, np.zeros(3), np.eye(3))
    assert sample(misplaced, True, 4000, steps_per_draw=40)[1].subchain_length < 10
    assert sample(GAUSSIAN, True, 4000, steps_per_draw=40)[1].subchain_length == 40


def test_adaptation_learns_the_covariance():
    covariance = np.array([[4.0, 1.8], [1.8, 1.0]])
    target = Target(lambda x: -x @ np.linalg.solve(covariance, x) / 2, np.zeros(2), np.eye(2))
    sampler, rng = Sampler(0, 8, False, 1.0), np.random.default_rng(0)
    state = initial_state(target, sampler, rng)
    while state.steps < 40_000:
        state, _ = advance(state, target, sampler, rng)
    np.testing.assert_allclose(state.moments.covariance, covariance, rtol=0.1)


def test_the_compiled_walk_equals_its_plain_twin():
    rng = np.random.default_rng(0)
    point, proposals = rng.standard_normal(24), Moments.initial(24).proposals(5000, 0.75, rng)
    expected, _, accepted = random_walk(surrogate, point.copy(), surrogate(point), *proposals)
    assert walk_on_surrogate(point, *proposals, np.zeros((0, 0))) == accepted
    np.testing.assert_allclose(point, expected)
    assert accepted / 5000 == pytest.approx(0.31, abs=0.02)


def test_the_compiled_walk_equals_its_plain_twin_within_bounds():
    rng = np.random.default_rng(0)
    point, proposals = np.zeros(6), Moments.initial(6).proposals(5000, 0.75, rng)
    bounds = rng.standard_normal((3, 6))

    def bounded(point):
        return surrogate(point) if np.all(bounds @ point < 1) else -np.inf

    expected, _, accepted = random_walk(bounded, point.copy(), 0.0, *proposals)
    assert walk_on_surrogate(point, *proposals, bounds) == accepted
    np.testing.assert_allclose(point, expected)


def autoregression(correlation, shape):
    return signal.lfilter([1], [1, -correlation], np.random.default_rng(0).standard_normal(shape), axis=1)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_sizes_of_an_autoregression(correlation):
    draws = autoregression(correlation, (4, 20_000, 6)) @ np.triu(np.ones((6, 6))) * np.logspace(-4, 4, 6)
    expected = 80_000 * (1 - correlation) / (1 + correlation)
    assert multivariate_ess(draws) == pytest.approx(expected, rel=0.12)
    assert univariate_ess(draws).mean() == pytest.approx(expected, rel=0.12)


def test_chains_that_disagree_are_caught():
    draws = autoregression(0, (4, 2000, 3))
    assert rank_rhat(draws).max() < 1.01 and rank_rhat(draws[:1]).max() < 1.01
    agreeing = multivariate_ess(draws)
    draws[0, :, 1] += 1
    assert rank_rhat(draws)[1] > 1.05 and multivariate_ess(draws) < agreeing


def test_a_short_chain_is_refused_and_the_minimum_ess_is_the_published_one():
    with pytest.raises(ValueError, match="too short"):
        multivariate_ess(np.zeros((4, 10, 2)))
    assert [minimum_ess(p) for p in (1, 24)] == [6146, 8652]


def test_streams_depend_on_the_seed_and_the_name_alone():
    first = [generator(seed, "chain", n).random() for seed, n in ((1, 0), (1, 1), (2, 0), (1, 0))]
    assert len(set(first)) == 3 and first[0] == first[3]


def test_two_modes_along_a_thin_oblique_axis_are_caught():
    draws = autoregression(0, (4, 3000, 6))
    mixing = np.linalg.qr(autoregression(0, (6, 6))).Q * np.c_[[1e-3, 1, 1, 1, 1, 1]]
    assert diagnose(draws @ mixing, draws @ mixing).check.holds
    draws[:2, :, 0] += 8
    found = diagnose(draws @ mixing, draws @ mixing)
    assert found.rhat.max() < 1.01 < 1.5 < found.whitened_rhat and not found.check.holds


@pytest.mark.parametrize("stuck", [*(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2)), 4])
def test_stuck_chains_have_a_small_ess(stuck):
    draws = autoregression(0, (4, 3000, 24))
    draws[:stuck] = 3 * draws[:stuck, :1]
    found = diagnose(draws, draws)
    assert found.multivariate_ess < 200 and not found.check.holds and "NOT CONVERGED" in found.check.message
    assert multivariate_ess(np.ones((2, 100, 3))) == 0
