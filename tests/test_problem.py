"""`bnor.problem`, the bases and priors that it shares with `fit`, and the draws that a model gives."""

import json
import math
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import emcee
import numpy as np
import pytest
import xarray as xr
from bars import BRIEF, PAPER, SMALL, chain_waves
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bnor
from bnor import bases
from bnor.solver import plain_sums

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT CONVERGED", "error:the check mode")

NOISY = chain_waves() + 0.01 * np.random.default_rng(0).standard_normal((5, 61, 81))
CHAIN = {"data": NOISY, "horizon": 0.6, "basis": "bspline", "degree": 3, "progress": False}
BROAD = {"prior": {"std": 100}}  # so that the likelihood decides. The paper's own prior is far narrower here.
MATERIAL = PAPER | SMALL | {"embedded": {"enabled": False}, "progress": False}


def cosines(r):
    return np.cos(np.pi * np.outer(r, np.arange(8)))


def heavy_tails(coefficients):
    return stats.t.logpdf(coefficients, 3, scale=20).sum()


@pytest.fixture(scope="module")
def problem():
    return bnor.problem(**CHAIN, **BROAD)


def gaussian_draws(problem, shape, widening=1.0):
    white = np.random.default_rng(0).standard_normal((*shape, len(problem.mode)))
    return problem.mode + widening * white @ problem.covariance_root.T


def test_emcee_agrees_with_our_chains(problem):
    sampler = emcee.EnsembleSampler(12, len(problem.mode), problem.log_posterior, moves=emcee.moves.DEMove())
    start = emcee.State(gaussian_draws(problem, [12], 0.1), random_state=np.random.RandomState(0).get_state())
    sampler.run_mcmc(start, 3000)
    theirs = problem.posterior(sampler.get_chain(discard=300).swapaxes(0, 1))
    ours = bnor.fit(**CHAIN, **BROAD, mcmc={"steps": 400_000})
    assert theirs.checks["spread"].holds and theirs.checks.keys() - ours.checks.keys() == {"spread"}
    for name in ("kernel", "log_sigma"):
        a, b = theirs.draws()[name], ours.draws()[name]
        assert (abs(a.mean("draw") - b.mean("draw")) < 0.12 * b.std("draw")).all()
        np.testing.assert_allclose(a.std("draw"), b.std("draw"), rtol=0.08)
    assert ours.draws()["log_sigma"].std() == pytest.approx(math.sqrt(problem.covariance[-1, -1]), rel=0.08)


@pytest.mark.parametrize(
    "settings",
    [
        {"basis": "bspline", "degree": 8, "prior": {"mean": 1, "std": 0.5}},
        {"basis": "bonds", "horizon": 0.8},
        {"basis": cosines, "prior": heavy_tails},
    ],
)
def test_each_basis_and_prior_has_the_fast_solver_an_exact_gradient_and_a_mode(settings):
    problem = bnor.problem(**MATERIAL | settings)
    root = problem.covariance_root
    [point] = gaussian_draws(problem, [1], 0.2)
    slopes = [
        (problem.log_posterior(point + h) - problem.log_posterior(point - h)) / 0.02 for h in 0.01 * root.T
    ]
    np.testing.assert_allclose(problem.gradient(point) @ root, slopes, atol=2e-3)
    assert np.linalg.norm(problem.gradient(problem.mode) @ root) < 0.1

    density = problem._fit.density
    stencil = problem._fit.space.stencil(problem.coefficients(point))
    plain = density.from_sums(point, plain_sums(density.regression.cases, stencil, 1.0))
    assert problem.log_posterior(point) == pytest.approx(plain, abs=0.01)
    bonds = 0.05 * np.arange(1, len(stencil) + 1)
    assert stencil @ bonds**2 / 0.02**2 == pytest.approx(0.4)  # the speed of long waves, squared


def test_a_mode_at_the_edge_of_the_stable_kernels_has_the_spread_of_the_chains():
    def blow(t):
        return (5 - t) * np.exp(-(((t - 5) / 0.8) ** 2))

    data = bnor.simulate(**PAPER, span=(0, 30), times=np.arange(0, 60, 0.05), end_velocity=blow)
    settings = {"data": data, "horizon": 1.2, "basis": "bspline", "degree": 8, "progress": False}
    problem = bnor.problem(**settings)
    assert len(problem._fit.target.bounds)
    draws = bnor.fit(**settings, mcmc={"steps": 40_000}).draws()
    points = np.column_stack([problem._fit.space.free(draws["coefficients"].values), draws["log_sigma"]])
    white = np.linalg.solve(problem.covariance_root, (points - problem.mode).T)
    assert np.linalg.eigvalsh(np.cov(white)) == pytest.approx(1, abs=0.9)


def test_a_prior_is_the_density_that_scipy_gives_as_a_gaussian_or_as_a_function(problem):
    mean = problem.coefficients(problem.mode) + 0.1
    covariance = 1e-4 * (np.eye(4) + 0.5)
    normal = stats.multivariate_normal(mean, covariance)
    priors = ({"mean": mean, "covariance": covariance}, normal.logpdf, lambda coefficients: 0.0)
    gaussian, function, flat = (bnor.problem(**CHAIN, prior=prior) for prior in priors)
    points = gaussian_draws(gaussian, [3])
    for each in (gaussian, function):
        added = [each.log_posterior(point) - flat.log_posterior(point) for point in points]
        np.testing.assert_allclose(
            np.diff(added), np.diff(normal.logpdf(flat.coefficients(points))), atol=1e-6
        )
    assert np.linalg.norm(np.linalg.solve(gaussian.covariance_root, function.mode - gaussian.mode)) < 0.1


def test_a_tight_prior_in_si_units_is_the_posterior_given_the_constraints():
    steel = MATERIAL | {"moduli": [2e11, 5e10], "densities": [7850, 7850], "layer_size": 1e-3, "degree": 5}
    usual = bnor.problem(**steel)
    mean = usual.coefficients(usual.mode)
    tight = bnor.problem(**steel, prior={"mean": mean, "std": 1e3})
    spread = tight.coefficients(gaussian_draws(tight, [4000])) - mean
    assert np.linalg.eigvalsh(spread.T @ spread / 4000) == pytest.approx([0, 0, 1e6, 1e6, 1e6, 1e6], abs=1e5)


@given(st.integers(3, 60))
def test_the_splines_are_a_partition_of_unity_and_start_as_bernsteins(degree):
    r = np.linspace(0, 1, 101)
    splines = bases.bspline(r, degree)
    assert splines.shape == (101, degree + 1) and splines.min() >= 0
    np.testing.assert_allclose(splines.sum(axis=1), 1)
    np.testing.assert_allclose(bases.bspline(r, 3), stats.binom.pmf(np.arange(4), 3, r[:, None]), atol=1e-14)


@pytest.mark.parametrize(
    "basis", ["bspline", "bonds", lambda r: np.column_stack([0.1 / r, r, r**2, r**3, r**4])]
)
def test_a_model_of_any_basis_loads_without_the_users_code(basis, tmp_path):
    model = bnor.fit(**CHAIN | {"basis": basis}, prior=lambda c: -(c @ c) / 1e6, mcmc=BRIEF)
    model.save(tmp_path)
    loaded = bnor.load(tmp_path)
    assert loaded.kernel().identical(model.kernel()) and loaded.draws().identical(model.draws())
    assert repr(loaded) == repr(model)
    stored = xr.load_dataset(tmp_path / "posterior.nc", group="thinned").attrs
    assert stored["format_version"] == 3 and "function" in json.loads(stored["settings"])["prior"]
    if callable(basis):
        draws = loaded.draws([0.1, 0.25, 0.6])
        expected = draws["coefficients"].values @ basis(draws["xi"].values / 0.6).T / 0.6**3
        np.testing.assert_allclose(draws["kernel"], expected, rtol=1e-9)


def test_a_pool_of_processes_or_threads_gives_the_same_values():
    problem = bnor.problem(**MATERIAL, basis=lambda r: cosines(r), prior=heavy_tails)
    points = gaussian_draws(problem, [64])
    values = list(map(problem.log_posterior, points))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(problem.log_posterior, points, chunksize=64) == values
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(problem.log_posterior, points)) == values
    assert np.array_equal(
        pickle.loads(pickle.dumps(problem)).gradient(points[0]), problem.gradient(points[0])
    )


def test_where_there_is_no_density_there_is_no_gradient(problem):
    for point in (-problem.mode, problem.mode * np.nan):
        assert problem.log_posterior(point) == -np.inf and np.isnan(problem.gradient(point)).all()


@pytest.mark.parametrize(("widening", "shift"), [(0.5, 0), (1.5, 0), (1, 1)])
def test_draws_of_another_density_fail_a_check_although_they_have_converged(problem, widening, shift):
    points = gaussian_draws(problem, [4, 3000], widening) + shift * problem.covariance_root.sum(axis=1)
    with pytest.warns(bnor.FitWarning, match="too narrow" if widening < 1 else "too wide"):
        assert problem.posterior(points).checks["converged"].holds


def test_draws_that_are_wrong_along_one_axis_alone_fail_it_too(problem):
    for widening in (0.1, 2.2):
        with pytest.warns(bnor.FitWarning, match="spread fails"):
            problem.posterior(gaussian_draws(problem, [2, 500], np.array([1, 1, widening, 1, 1])))


def test_a_search_that_sticks_on_a_priors_bound_is_warned_of(problem):
    start = problem._fit.density.phase1.C2
    with pytest.warns(bnor.FitWarning, match="mode and covariance are only a guess"):
        bnor.problem(
            **CHAIN,
            prior=lambda c: -1e9 * np.sum((c - start - 1) ** 2) if np.all(c < start + 0.01) else -np.inf,
        )


def test_exact_draws_under_a_prior_with_bounds_pass_that_check(problem):
    centre = problem.coefficients(problem.mode)
    away = np.sign(centre - problem._fit.density.phase1.C2)
    margins = 0.1 * problem.coefficients(gaussian_draws(problem, [4000])).std(axis=0)

    def bounded(c):
        return -(c @ c) / 2e4 if np.all(away * (c - centre) < margins) else -np.inf

    boxed = bnor.problem(**CHAIN, prior=bounded)
    inside = [point for point in gaussian_draws(problem, [20_000]) if boxed._fit.density.allows(point)]
    assert len(inside) < 10_000 and boxed.posterior(inside).checks["spread"].holds


def test_draws_that_cannot_be_judged_are_refused(problem):
    points = gaussian_draws(problem, [4, 100])
    assert len(problem.posterior(points[0]).draws()["draw"]) == 100
    for bad, message in [
        (points.swapaxes(0, 1), "swapaxes"),
        (points[:, :10], "needs 50 draws"),
        (points[..., 1:], "5 parameters of mode"),
        (-points, "-inf at 400 of these 400"),
        ("draws", "give real numbers"),
    ]:
        with pytest.raises(bnor.InputError, match=message):
            problem.posterior(bad)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"basis": "splines"}, "basis: should be bernstein, bspline, bonds"),
        ({"basis": lambda r: r}, "basis: .*a row for each r"),
        ({"basis": lambda r: math.cos(r)}, "basis: it must take 1 NumPy array"),
        ({"basis": lambda r: cosines(r) * np.nan}, "basis: it returned NaN"),
        ({"basis": lambda r: cosines(r) * 1j}, "basis: it must return real numbers"),
        ({"basis": lambda r: np.column_stack([r, r**2, r**3, r + r**2])}, "basis: .*linearly dependent"),
        ({"basis": lambda r: 1e9 * cosines(r)}, "basis: its column 0 reaches 1e"),
        ({"basis": lambda r: cosines(r)[:, :2]}, "basis: .*nothing to fit"),
        ({"basis": "bonds", "model": "refined"}, "basis: only the paper's model"),
        ({"prior": "flat"}, "prior: should be paper"),
        ({"prior": {"mean": 0}}, "prior: give either std or covariance"),
        ({"prior": {"std": -1}}, "prior.std: should be greater than 0"),
        ({"prior": {"std": [1, 2]}}, "prior: its std is for 2 coefficients, and the basis has 25"),
        ({"prior": {"covariance": [[1, 2], [2, 1]]}}, "not positive definite"),
        ({"prior": {"covariance": [[1, 0], [0.5, 1]]}}, "not symmetric"),
        ({"prior": {"std": 1}, "lambda2": 1}, "lambda2: .*which `prior` replaces"),
        ({"prior": lambda c: -(c**2)}, "prior: .*must return one number"),
        ({"prior": lambda c: np.nan}, "prior: it returned nan"),
        ({"prior": lambda c: -c[30]}, "prior: .*IndexError.* all 25 coefficients"),
        ({"prior": lambda c: -(c[5] ** 2), "degree": 40}, "prior: it is flat along"),
        ({"basis": lambda r: np.column_stack([cosines(r), r < 0.02])}, "column 8 .*falls between them"),
        ({"prior": lambda c: 0}, "prior: it is flat along"),
        ({"sweep": {"degree": [4]}}, "sweep: only a study"),
    ],
)
def test_a_bad_basis_or_prior_is_refused_before_anything_is_simulated(settings, message, monkeypatch):
    monkeypatch.setattr("bnor.method.training_cases", None)
    with pytest.raises(bnor.InputError, match=message):
        bnor.fit(**MATERIAL | settings)


def test_a_prior_that_rules_out_the_best_fit_is_refused():
    with pytest.raises(bnor.InputError, match="prior: it rules out phase 1's kernel"):
        bnor.problem(**CHAIN, prior=lambda c: 0 if c.min() > 100 else -np.inf)


def test_only_the_papers_model_has_a_problem():
    with pytest.raises(bnor.InputError, match='"paper" is not learnt from records'):
        bnor.problem(records=NOISY, period=0.4)
