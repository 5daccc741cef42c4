"""Every fast route to the log-posterior against the plain solver, and its gradient against differences."""

import platform
import re
from dataclasses import replace

import numba
import numpy as np
import pytest
from bars import solved_by
from hypothesis import assume, given
from hypothesis import strategies as st

from bnor._simd.series_misfit import _recur
from bnor._simd.stepping import step_and_compare
from bnor.data_cases import denoise
from bnor.kernel import is_stable
from bnor.misfit import Misfit
from bnor.solver import plain_sums


def plain_density(fit, point):
    return fit.density.from_sums(point, plain_sums(fit.cases, fit.space.free_stencil(point[:-1]), 1.0))


def test_differences_agree_to_a_hundredth_over_the_posterior_and_far_outside_it(paper):
    far = [
        np.append(free, -5.0)
        for free in paper.space.free(np.array([paper.phase1.C1, paper.phase1.C2, paper.phase1.C3]))
    ]
    points = [*paper.points(3), *paper.points(3, 30), *paper.points(4, 300), *far]
    values = np.array(
        [(paper.density(p), plain_density(paper, p)) for p in points if np.isfinite(paper.density(p))]
    )
    assert len(values) >= 10 and np.ptp(values[:, 0]) > 1e6
    assert np.ptp(values[:, 0] - values[:, 1]) < 0.01


def test_the_density_is_the_product_of_gaussians_times_the_prior(small):
    def from_definition(point):
        u = solved_by(small.cases, small.space.free_stencil(point[:-1])).displacement
        scales = np.exp(point[-1]) * np.sqrt(0.02 * 0.05 * np.sum(u**2, axis=(1, 2), keepdims=True))
        likelihood = (
            -np.sum(((u - small.cases.displacement) / scales) ** 2) / 2 - 801 * 100 * np.log(scales).sum()
        )
        offset = small.space.coefficients(point[:-1]) - small.phase1.C2
        return likelihood - small.phase1.lambda2 * offset @ offset / (2 * small.phase1.sigma2**2)

    first, second = small.points(2, 5)
    assert small.density(first) - small.density(second) == pytest.approx(
        from_definition(first) - from_definition(second), abs=0.01
    )


@given(st.lists(st.floats(-1, 1), min_size=24, max_size=24), st.floats(-4.5, -0.8))
def test_random_stable_stencils_agree_with_the_plain_solver(small, perturbation, size):
    stencil = small.stencil + 10**size * (np.array(perturbation) + 0.6) / np.arange(1, 25)
    assume(is_stable(stencil))
    plain = plain_sums(small.cases, stencil, 1.0)
    np.testing.assert_allclose(
        small.regression.misfit.sums(stencil) / plain[1], plain / plain[1], rtol=1e-8, atol=1e-9
    )


def variants_of(cases):
    noise = (
        1e-2 * np.random.default_rng(0).standard_normal(cases.displacement.shape) * cases.displacement.std()
    )
    noisy, middle = replace(cases, displacement=cases.displacement + noise), slice(300, 501)
    return {
        "as simulated": (cases, {"spectral", "series"}),
        "renamed and reflected": (
            replace(
                cases,
                names=tuple("abcdefgh"),
                displacement=cases.displacement[::-1, :, ::-1],
                force=cases.force[::-1, :, ::-1],
            ),
            {"spectral", "series"},
        ),
        "cropped": (
            replace(
                cases,
                x=cases.x[middle],
                displacement=cases.displacement[..., middle],
                force=cases.force[..., middle],
            ),
            {"stepped"},
        ),
        "raw noise": (noisy, {"stepped"}),
        "denoised": (denoise(noisy), {"spectral"}),
    }


@pytest.mark.parametrize(
    "variant", ["as simulated", "renamed and reflected", "cropped", "raw noise", "denoised"]
)
def test_the_route_follows_the_data_and_every_route_is_exact(small, variant):
    cases, routes = variants_of(small.cases)[variant]
    misfit = Misfit(cases, 24, 1.3)
    sums, plain = misfit.sums(small.stencil), plain_sums(cases, small.stencil, 1.3)
    assert routes <= set(misfit.routes)
    np.testing.assert_allclose(sums / plain[1], plain / plain[1], rtol=1e-9, atol=1e-10)

    rng = np.random.default_rng(1)
    weights, direction = rng.uniform(size=sums.shape) / plain[1], 1e-9 * rng.standard_normal(24)
    ahead, behind = (np.sum(weights * plain_sums(cases, small.stencil + s * direction, 1.3)) for s in (1, -1))
    assert misfit.gradient(small.stencil, weights) @ direction == pytest.approx(
        (ahead - behind) / 2, rel=1e-4
    )


def test_the_densitys_gradient_matches_differences(small):
    [point] = small.points(1, 20)
    gradient = small.density.gradient(point, small.regression.sums(point[:-1]))
    differences = [
        (small.density(point + 0.1 * axis) - small.density(point - 0.1 * axis)) / 0.2
        for axis in small.mode.factor.T
    ]
    np.testing.assert_allclose(gradient @ small.mode.factor, differences, atol=0.005)


def test_unstable_kernels_and_sigmas_outside_the_prior_have_no_density(small):
    free = small.mode.point[:-1]
    assert small.density(np.append(-free, -5.0)) == -np.inf
    assert small.density(np.append(free, 0.1)) == small.density(np.append(free, -10.1)) == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("loop", [_recur, step_and_compare])
def test_the_compiler_emits_vector_arithmetic(small, loop):
    small.regression.loss_gradient(small.space.free(small.phase1.C2))
    fresh = numba.njit(loop.py_func)  # cached code cannot be inspected
    fresh.compile(loop.signatures[0])
    packed = (
        r"\bv?(?:fmadd\d*|mul)pd\b"
        if platform.machine() == "x86_64"
        else r"\bfm(?:la|ul)\b.*\.2d|\bfm(?:la|ul)\.2d"
    )
    assert len(re.findall(packed, fresh.inspect_asm(fresh.signatures[0]))) >= 72
