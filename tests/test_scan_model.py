"""A scanned plate's posterior, kernel, predictions and files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scans import SMALL, quietly, small_model
from scipy.integrate import solve_ivp

import bnor
from benchmarks.scan_chains import compared
from benchmarks.truths.struck_plate import PULSE_DELAY, struck
from bnor._util.cross_approximation import signal_panels
from bnor.plane.time_functions import Forcing, FreeVibration, damped_response
from bnor.scan.posterior import kernel_draws
from bnor.scan.relation import PARAMETERS, Relation


def burst(t):
    return np.sin(t) * np.exp(-((t / 4 - 3) ** 2))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_any_relation_has_the_jacobian_that_it_states(seed):
    rng = np.random.default_rng(seed)
    parameters = rng.standard_normal(PARAMETERS) * np.where(np.arange(PARAMETERS) < 4, 2, 0.05)
    phases = rng.uniform(-np.pi, np.pi, (50, 2))
    step = 1e-6 * rng.standard_normal(PARAMETERS)
    here, ahead, behind = (Relation(parameters + n * step, 3.0) for n in (0, 1, -1))
    for of in (Relation.log_frequency, Relation.decay):
        change = (of(ahead, phases).values - of(behind, phases).values) / 2
        np.testing.assert_allclose(of(here, phases).jacobian @ step, change, atol=1e-6 * abs(change).max())


@pytest.mark.slow
def test_chains_on_a_small_case_bear_out_the_gaussian():
    figures = compared(steps=400)
    assert figures["least_width"] > 0.7 and figures["most_width"] < 1.4 and figures["largest_shift"] < 1


def test_damped_waves_move_as_an_ode_solver_has_it():
    omega = np.array([0, 0.3, 1, 1.1, 2.5])
    decay = np.array([0.05, 0, 0.01, 0.4, 0.002])
    times = np.array([0, 9, 40])

    def solved(push, displacement, velocity):
        def rates(t, state):
            u, v = state.reshape(2, -1)
            return np.append(v, push(t) - 2 * decay * v - (omega**2 + decay**2) * u)

        start = np.repeat([displacement, velocity], len(omega)).astype(float)
        return (
            solve_ivp(rates, (0, 40), start, t_eval=times, rtol=1e-9, atol=1e-11, max_step=1)
            .y[: len(omega)]
            .T
        )

    time_functions = {
        (burst, 0, 0): Forcing(
            times, signal_panels(lambda t: burst(t)[None], 40), lowest_cutoff=0.1, complete_up_to=3
        ),
        (np.zeros_like, 1, 0): FreeVibration(times, is_velocity=False),
        (np.zeros_like, 0, 1): FreeVibration(times, is_velocity=True),
    }
    for loading, time_function in time_functions.items():
        ours = [damped_response(time_function, snapshot, omega, decay)[0] for snapshot in range(3)]
        np.testing.assert_allclose(ours, solved(*loading), atol=3e-4)


def test_the_table_gives_the_models_frequencies(tmp_path):
    model = small_model()
    model.write_kernel_table(tmp_path / "kernel.csv")
    table = pd.read_csv(tmp_path / "kernel.csv")
    k = SMALL.wave_vectors(8)
    weights = table["kernel"] * table["dx"] * table["dy"] / table["density"]
    squares = (1 - np.cos(k @ table[["xi_x", "xi_y"]].T.values)) @ weights
    np.testing.assert_allclose(np.sqrt(squares), model.dispersion(k)["mean"], rtol=2e-4)
    nearest = table.loc[table["kernel"].idxmax()]
    assert nearest["q0.025"] < nearest["kernel"] < nearest["q0.975"] < 1.05 * nearest["kernel"]


def test_every_draws_truncated_kernel_is_stable_and_near_the_bloch_waves():
    """The draws of w^2 are positive by their form. The bonds that are kept of them need not give a positive one."""
    plate = small_model()._plate
    rng = np.random.default_rng(0)
    k = rng.uniform(-np.pi, np.pi, (300, 2))
    assert np.isfinite(np.log(plate.waves.frequency(k))).all()

    k[:100] *= np.geomspace(1e-3, 1, 100)[:, None]  # long waves, whose w^2 is the nearest to 0
    kernels, _ = kernel_draws(plate)
    cells = np.arange(kernels.shape[1]) - kernels.shape[1] // 2
    bonds = np.stack(np.meshgrid(cells, cells), axis=-1).reshape(-1, 2)
    squares = kernels.reshape(len(kernels), -1) @ (1 - np.cos(bonds @ k.T))
    assert squares.min() > 0
    assert abs(np.sqrt(squares) / SMALL.cell.frequencies(k)[:, 0] - 1).max() < 0.04


def test_no_draw_lets_a_released_wave_grow():
    """A passive plate gains no energy, so a standing wave that is let go from rest never passes its first height."""
    k = np.random.default_rng(0).uniform(-np.pi, np.pi, (300, 2))
    waves = small_model()._plate.waves
    assert waves.unclipped_decay(k).min() < 0 == waves.decay(k).min()

    longest = 2 * np.pi / 32  # hardly damped: a third of its draws would grow if they were not clipped
    released = {"initial_displacement": lambda x, y: np.cos(longest * (x - 0.5)) + 0 * y}
    wave = quietly(small_model().predict, (32, 2), np.geomspace(10, 1e4, 12), **released, members=1999)
    assert 0.99 < abs(wave["bands"]).max() < 1 + 1e-5


def test_a_prediction_is_the_motion_of_another_plate():
    """A slow, wide blow, under which each cell moves as a whole."""
    cell = SMALL.cell
    cells = 40
    width = 2.5

    def shape(x, y):
        return np.exp(-((x - 19) ** 2 + (y - 21) ** 2) / 18)

    pixels = (np.arange(6 * cells) + 0.5) / 6
    time = cell.dt * round(22 / cell.dt)
    equal = np.ones((cells, cells))
    velocity = struck(
        cell, equal, equal, shape(pixels, pixels[:, None]), width, np.array([time + cell.dt / 2])
    )
    exact = velocity.reshape(cells, 6, cells, 6).mean(axis=(1, 3))

    def rate_of_force(x, y, t):  # whose displacement is the force's velocity
        late = t / width - PULSE_DELAY
        return -shape(x, y) * late * np.exp(-(late**2) / 2) / width / cell.densities.mean()

    wave = quietly(
        small_model().predict, (cells, cells), time, force=rate_of_force, boundary="unbounded", members=40
    )
    error = np.linalg.norm(wave["mean"][0] - exact) / np.linalg.norm(exact)
    assert error < 0.03


def test_loads_add_up_and_the_bands_grow_with_time():
    predict = small_model().predict
    on_a_node = {"force": lambda x, y, t: (abs(x - 5.5) + abs(y - 2.5) < 0.1) * burst(t)}
    by_force = predict((12, 10), [20, 40], **on_a_node, members=20)
    by_source = predict((12, 10), [20, 40], point_sources=[(5.2, 2.9, burst)] * 2, members=20)
    np.testing.assert_allclose(by_source["bands"], 2 * by_force["bands"], atol=1e-5)
    assert 0 < by_source["error"][0] < by_source["error"][1] < 0.05

    start = quietly(predict, (12, 10), [0, 1e-3], initial_velocity=lambda x, y: np.cos(np.pi * x / 2) + 0 * y)
    np.testing.assert_allclose(start["mean"][1, 0], 1e-3 * np.cos(np.pi * start["x"] / 2), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"members": 3}, "members"),
        ({"cells": (9000, 9000)}, "above the limit"),
        ({"point_sources": []}, "give a loading"),
    ],
)
def test_a_bad_prediction_is_refused(options, words):
    with pytest.raises(bnor.InputError, match=words):
        small_model().predict(**{"cells": (8, 8), "times": 5, "point_sources": [(1, 1, burst)]} | options)


def test_it_is_saved_and_loaded_whole(tmp_path):
    model = small_model()
    model.save(tmp_path)
    loaded = bnor.load(tmp_path)
    assert (
        isinstance(loaded, bnor.ScanModel) and repr(loaded) == repr(model) and loaded.checks == model.checks
    )
    assert loaded.damping([[1, 2]]).equals(model.damping([[1, 2]]))
    assert "difference" in loaded.plot("snapshot").axes[2].get_title("left")
    with pytest.raises(bnor.InputError, match="kind"):
        loaded.plot("bands")


def test_the_struck_plates_bloch_waves_are_those_of_a_net_of_springs():
    net = replace(SMALL.cell, moduli=np.full((3, 3), 2.0), densities=np.full((3, 3), 0.5), by_stiffness=0)
    k = np.array([[0.4, -1.0], [3.0, 2.0]])
    in_space = 2 * 6 * np.linalg.norm(np.sin(k / 6), axis=1)
    np.testing.assert_allclose(net.frequencies(k)[:, 0], 2 / net.dt * np.arcsin(in_space * net.dt / 2))
