"""Kernels, their dispersion and the prediction solver, against closed forms and the plain solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from bnor._simd.stepping import End
from bnor._util.arrays import relative_error
from bnor.kernel import KernelSpace, band_stop, frequency, group_velocity, is_stable
from bnor.solver import Problem, case_problem, solve, time_levels

SPACE = KernelSpace(1.2, 24, 0.05, 0.02, 2.0, wave_speed=0.6, curvature=-0.006)


def test_the_stencil_has_24_neighbours_and_a_bernstein_basis():
    assert SPACE.reach == 24
    np.testing.assert_allclose(SPACE.basis(np.array([0.3]))[0] * 1.2**3, binom.pmf(range(25), 24, 0.25))


@given(st.integers(0, 2**32), st.floats(0, 1000))
def test_every_free_kernel_has_the_right_moments(seed, size):
    free = size * np.random.default_rng(seed).standard_normal(23)
    kernel = SPACE.basis(SPACE.bonds) @ SPACE.coefficients(free)
    assert 0.05 * kernel @ SPACE.bonds**2 == pytest.approx(2 * 0.6**2, abs=1e-10)
    assert 0.05 * kernel @ SPACE.bonds**4 == pytest.approx(4 * 2 * 0.6**3 * 0.006, abs=1e-10)
    np.testing.assert_allclose(SPACE.free(SPACE.coefficients(free)), free, atol=1e-9)


def test_the_constraints_give_the_long_wave_speed_and_its_curvature():
    # A group velocity of c + R w^2 / 2 means w = c k + R c^2 k^3 / 6.
    k = np.array([0.02])
    omega = frequency(SPACE, SPACE.coefficients(np.zeros(23)), k)
    omega = 100 * np.sin(omega / 100)  # without the time step's share
    assert 6 * (omega - 0.6 * k) / (0.6**2 * k**3) == pytest.approx(-0.006, rel=0.01)


def test_one_bond_gives_the_dispersion_of_a_chain_of_springs():
    space = KernelSpace(horizon=0.2, degree=3, dx=0.05, dt=0.02, density=2.0)
    coefficients = np.linalg.solve(space.basis(space.bonds), [0, 0, 90.0, 0])
    top, k = 2 * np.sqrt(90 * 0.05 / 2), np.linspace(0.1, 20, 9)

    def stepped(omega):
        return 100 * np.arcsin(omega / 100)

    np.testing.assert_allclose(frequency(space, coefficients, k), stepped(top * np.abs(np.sin(0.075 * k))))
    assert band_stop(space, coefficients) == pytest.approx(stepped(top))
    omega = np.array([1, 2.9])
    speeds = group_velocity(space, coefficients, stepped(np.append(omega, 3.1)))
    np.testing.assert_allclose(
        speeds, [*(0.075 * np.sqrt((top**2 - omega**2) / (1 - (omega / 100) ** 2))), 0], rtol=1e-3
    )


def test_stability_has_two_sides():
    assert is_stable(np.array([0.99, 0]))
    assert not is_stable(np.array([1.01, 0]))
    assert not is_stable(np.array([0.1, -0.03]))


def test_the_solver_equals_its_plain_twin(small):
    stencils = small.space.stencil(small.draws(5, widening=30).coefficients)
    levels = np.array([0, 1, 37, 100])
    for case in (0, 3, 7):
        fields, squares = solve(case_problem(small.cases, case, 24), stencils, levels)
        for member in (0, 4):
            plain = np.array(list(time_levels(small.cases, stencils[member], 1.0)))[:, case]
            np.testing.assert_allclose(fields[member], plain[levels], atol=1e-6 * np.abs(plain).max())
            np.testing.assert_allclose(squares[member, -1], np.sum(plain**2), rtol=1e-9)


@pytest.mark.parametrize("reach", [3, 13, 24])
def test_a_mode_between_mirrors_oscillates_at_its_own_frequency(reach):
    stencil, phase, density = 0.01 / np.arange(1, reach + 1) ** 2, 7 * np.pi / 150, 1.7
    symbol = 2 * stencil @ (1 - np.cos(phase * np.arange(1, reach + 1))) / density
    turn, shape = 2 * np.arcsin(np.sqrt(symbol) / 2), np.sin(phase * np.arange(-reach, 151 + reach))
    problem = Problem(
        np.outer([1, np.cos(turn)], shape),
        np.zeros((501, 2, reach + 1)),
        np.zeros((0, len(shape))),
        (End(-1, 2 * reach, reach),) * 2,
    )
    u = solve(problem, stencil[None], np.array([500]), np.full((1, 151), density))[0][0, 0]
    np.testing.assert_allclose(u, np.cos(500 * turn) * shape[reach:-reach], atol=1e-10)


def test_an_error_is_relative_to_the_truth_row_by_row():
    errors = relative_error(np.array([[6.0, 4], [1, 1]]), np.array([[3.0, 4], [0, 0]]))
    np.testing.assert_allclose(errors, [3 / 5, np.nan])
