"""The fit to a few sensors, against the exact waves of damped bars."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from test_lattice import step_table

import bnor
from benchmarks import sensors
from benchmarks.sensors import Experiment
from bnor.bars import kernel
from bnor.bars.records.draws import free_waves
from bnor.bars.records.records import import_records
from bnor.bars.records.sensors.fit import fit_records
from bnor.bars.records.settings import RecordsBar
from bnor.dns.loadings import wave_packet
from bnor.media.cell import Cell
from bnor.support.arrays import relative_error, symbol_matrix

RINGING = Experiment()


def failed(model):
    return {
        name: check.message for name, check in model.checks.items() if not check.holds and name != "converged"
    }


@pytest.fixture(scope="module")
def model():
    return RINGING.fit()


def test_eight_sensors_give_the_stop_band_the_waves_and_their_packets(model):
    assert not failed(model) and model.band_stop == pytest.approx(RINGING.band_stop, rel=5e-4)
    assert model.stop_band()["mean"].sel(edge="upper") == pytest.approx(6.1548, rel=2e-3)
    omega = np.array([2, 3, 3.9, 5])
    k, attenuation = RINGING.wave(omega)
    np.testing.assert_allclose(model.wavenumber(omega)["mean"], k, rtol=1e-3)
    np.testing.assert_allclose(model.phase_velocity(omega)["mean"], omega / k, rtol=1e-3)
    np.testing.assert_allclose(model.attenuation(omega)["mean"], attenuation, rtol=0.03)
    assert max(sensors._packet_error(RINGING, model, w) for w in (2, 3.9)) < 0.05


def test_the_derivatives_match_differences():
    fit = fit_records(
        import_records([replace(RINGING, gains=0.03).records()], RecordsBar(records="unused"), 10**6), 0.4
    )
    problem, rng = fit.problem, np.random.default_rng(0)
    linearised = problem.linearised(fit.unknowns)
    step = np.linalg.cholesky(problem.inverse_hessian(fit.unknowns, linearised)) @ rng.standard_normal(
        len(fit.unknowns.flat)
    )
    change = (problem.residual(fit.unknowns.moved(-step)) - problem.residual(fit.unknowns.moved(step))) / 2
    assert relative_error(linearised.times(step[None]).ravel(), change.ravel()) < 0.05
    assert step @ linearised.gram() @ step == pytest.approx(np.sum(np.abs(change) ** 2), rel=0.02)


def test_every_draw_is_stable_and_passive(model):
    lattice = model._lattice
    elastic, viscous = kernel.weights(free_waves(lattice.draws.relation), lattice.reach, lattice.dt)
    a, b = (
        weights @ symbol_matrix(np.linspace(0.001, np.pi, 999), lattice.reach).T
        for weights in (elastic, viscous)
    )
    assert a.min() > 0 and b.min() > -1e-9 and (a + 2 * b).max() < 4


def test_its_table_steps_a_damped_packet(model, tmp_path):
    model.write_kernel_table(tmp_path / "kernel.csv")

    def predicted(time):
        return model.predict((0, 80), 45 + time, end_velocity=wave_packet(3, 5))["mean"].values[0]

    stepped, time = step_table(tmp_path / "kernel.csv", predicted, 400)
    assert relative_error(stepped, predicted(time)) < 0.02 and np.linalg.norm(stepped) < 0.5 * np.linalg.norm(
        predicted(0)
    )


def test_outside_the_band_it_does_not_know(model):
    with pytest.warns(bnor.ExtrapolationWarning, match="nothing is known outside"):
        assert np.isnan(model.wavenumber([3, 12])["mean"].values).tolist() == [False, True]
    with pytest.warns(bnor.ExtrapolationWarning, match="outside what the model knows"):
        assert model.predict((0, 20), 20, end_velocity=wave_packet(9, 3))["error"] > 0.5


def test_a_seeded_part_of_the_coverage_benchmark():
    found = sensors.coverage(count=12, seed=2)
    assert found.pop("sensors_checks_pass") >= 0.8 and min(found.values()) >= 0.75


@pytest.mark.parametrize("quantity", ["velocity", "acceleration"])
def test_three_uneven_sensors_over_two_hits(quantity):
    hits = []
    for seed, length in ((1, 1200), (2, 900)):
        clean = replace(RINGING, sensors=(2, 3, 6), noise=0, depth=0.3).records()["displacement"][:length]
        for _ in range(1 + (quantity == "acceleration")):
            clean = clean.differentiate("time")
        hits.append(
            (
                clean + 0.01 * float(clean.std()) * np.random.default_rng(seed).standard_normal(clean.shape)
            ).to_dataset(name=quantity)
        )
    found = RINGING.fit(hits)
    assert not failed(found) and found.band_stop == pytest.approx(RINGING.band_stop, rel=3e-3)


def test_dead_and_noisy_channels_are_named_and_left_out():
    records = replace(RINGING, gains=0.03).records()
    records["displacement"][:, 2] = 0.3
    records["displacement"][:, 5] += 0.05 * np.random.default_rng(0).standard_normal(1200)
    found = RINGING.fit(records)
    assert list(failed(found)) == ["channels"] and found.band_stop == pytest.approx(
        RINGING.band_stop, rel=1e-3
    )
    assert "dead, and left out: 'x = 1.6'; noisy, and left out: 'x = 2.8'" in failed(found)["channels"]


def test_a_held_out_sensor_is_predicted():
    assert "held-out sensor is missed by 0." in RINGING.fit(held_out=["2.0"]).checks["fit"].message
    records = RINGING.records()
    records["displacement"][:, 3] *= -1
    assert "held-out sensor is missed by 19" in failed(RINGING.fit(records, held_out=["2.0"]))["fit"]


def test_a_uniform_bar_needs_no_period():
    uniform = replace(RINGING, cell=Cell((1.0,), (4.0,), (1.0,)), sensors=(2, 2.4, 3.1, 4.5, 5.2, 7))
    found, omega = uniform.fit(period=None), np.array([2.0, 5])
    assert not failed(found) and np.isnan(found.band_stop)
    np.testing.assert_allclose(found.phase_velocity(omega)["mean"], 2, rtol=2e-3)
    np.testing.assert_allclose(found.attenuation(omega)["mean"], uniform.wave(omega)[1], rtol=0.1)


def two_modes():
    return RINGING.records() + replace(RINGING, cell=Cell((0.4,), (2.0,), (1.0,))).records().assign_coords(
        RINGING.records().coords
    )


def hiss():
    return xr.Dataset(
        {"u": (("time", "x"), np.random.default_rng(0).standard_normal((600, 6)))},
        {"time": 0.05 * np.arange(600), "x": 0.4 * np.arange(6)},
    )


@pytest.mark.parametrize(
    ("records", "check", "words"),
    [
        (replace(RINGING, sensors=(2, 3.3, 4, 5.5, 6, 7.2)).records, "depth", "different depths"),
        (replace(RINGING, sensors=(1, 4, 7, 10, 13, 16)).records, "aliasing", "aliasing"),
        (two_modes, "fit", "no single wave"),
        (hiss, "fit", "no single wave"),
    ],
)
def test_records_that_cannot_be_trusted_fail_a_check_that_says_why(records, check, words):
    assert words in failed(RINGING.fit(records()))[check]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"records": RINGING.records().isel(x=[0, 1])}, "2 sensors are left"),
        ({"records": RINGING.records().isel(time=slice(30))}, "records need 64"),
        ({"held_out": ["ch9"]}, "no sensor 'ch9'"),
        ({"model": "paper"}, "dense field"),
    ],
)
def test_bad_records_are_refused(settings, message):
    with pytest.raises(bnor.InputError, match=message):
        RINGING.fit(**settings)
