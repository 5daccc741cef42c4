"""Fits that must be flagged are, with their cause, and good ones are not."""

import json
import re
import warnings

import numpy as np
import pytest
from bars import BRIEF, SMALL, chain_waves, waves

import bnor

TIME, X = 0.05 * np.arange(61), 0.1 * np.arange(81)


def fit(data=None, **settings):
    """The model, and its failed checks apart from the short chains'. Each must have been warned of."""
    entry = {"data": data, "horizon": 1.2} | settings if data is not None else settings
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = bnor.fit(**entry, mcmc=BRIEF, embedded={"enabled": False}, progress=False)
    failed = {name: check.message for name, check in model.checks.items() if not check.holds}
    assert [str(w.message) for w in caught if w.category is bnor.FitWarning] == [
        f"the check {n} fails. {m}" for n, m in failed.items()
    ]
    assert "Raise mcmc.steps" in failed.pop("converged")
    return model, failed


@pytest.mark.parametrize("dt", [0.05, 0.18])
def test_good_data_fails_no_check_and_gives_the_stepped_models_frequency(dt):
    model, failed = fit(chain_waves(time=dt * np.arange(round(4 / dt))), wave_speed=1, held_out=["2"])
    assert not failed and {"fit", "in_range", "wave_speed", "damping"} <= set(model.checks)
    low, high = model.band_stop_range
    assert model.band_stop == pytest.approx(5, rel=0.005) and 4.9 < low < 5 < high < 5.1


# Two perturbations under which step 1b needs more than 30 rounds.
@pytest.mark.parametrize(("seed", "size"), [(11, 6.812920690579622e-13), (23, 6.812920690579622e-11)])
def test_rounding_does_not_move_the_band_stop_of_data_that_a_kernel_fits_exactly(seed, size):
    data = chain_waves(time=0.18 * np.arange(22))
    noise = np.random.default_rng(seed).standard_normal(data["displacement"].shape)
    data["displacement"].values *= 1 + size * noise
    model, _ = fit(data, wave_speed=1, held_out=["2"])
    assert model.band_stop == pytest.approx(5, rel=0.005)


@pytest.mark.parametrize("levels", [61, 8])
def test_noise_without_a_wave_fails_the_fit(levels):
    omega, phase = np.random.default_rng(0).uniform(1, 4, (2, 3, 8, 1, len(X)))
    data = chain_waves(omega=[1, 2, 3], time=TIME[:levels])
    data["displacement"].values = np.sin(omega * TIME[:levels, None] + 7 * phase).sum(axis=1)
    assert "There may be no wave" in fit(data)[1]["fit"]


def test_a_held_out_case_of_another_material_fails_the_fit():
    other = waves([2], [4]).assign_coords(case=["other"])
    assert "of the worst, 'other'" in fit([chain_waves(), other], held_out=["other"])[1]["fit"]


def test_a_beam_has_no_band_stop_within_range():
    k = np.array([1.3, 1.5, 1.7])
    model, failed = fit(waves(k**2, k) * (1 + 0.02 * np.random.default_rng(0).standard_normal(len(X))))
    assert "the kernel's invention" in failed["in_range"] and model.band_stop_range[1] == np.inf


def test_one_frequency_tells_no_band_stop():
    assert "only 1 frequency" in fit(chain_waves(omega=[3, 3]))[1]["in_range"]


def test_a_curve_that_rises_again_says_how_far():
    k = np.array([0.4, 0.9, 1.4, 2.0, 2.5, 2.9])
    model, failed = fit(
        waves(2 * np.sqrt(np.sin(k / 2) ** 2 + 0.5 * np.sin(1.5 * k) ** 2), k, x=np.arange(40.0)), horizon=4
    )
    assert "rises again" in failed["in_range"] and "up to 2.449" in failed["in_range"]
    assert model.band_stop == pytest.approx(1.787, rel=0.002)


def test_damped_waves_point_to_records():
    message = fit(chain_waves(loss=0.1))[1]["damping"]
    [loss] = re.findall(r"about (\S+) ", message)
    assert float(loss) == pytest.approx(0.1, rel=0.1) and "`records`" in message


def test_a_wave_speed_in_other_units_is_caught_unless_it_carries_them():
    data = chain_waves().assign_coords(
        x=("x", 1000 * X, {"units": "mm"}), time=("time", TIME, {"units": "s"})
    )
    assert "the data's is 1,000 mm/s" in fit(data, horizon=1200, wave_speed=1)[1]["wave_speed"]
    model, failed = fit(data, horizon="1.2 m", wave_speed="1 m/s")
    assert not failed and model.band_stop == pytest.approx(5, rel=0.005) and " Hz)" in repr(model)
    assert model.dispersion()["k"].attrs["units"] == "rad/mm"
    with pytest.raises(
        bnor.InputError, match="wave_speed: 1 m/s has a unit, but the data's own are not known"
    ):
        fit(chain_waves(), wave_speed="1 m/s")


def test_thin_glue_fails_against_bloch_and_says_so_again_when_loaded(tmp_path):
    model, failed = fit(
        moduli=["200 GPa", "4 GPa"], densities=[7850, 1200], layer_size="1 mm", volume_fraction=0.1, **SMALL
    )
    assert "Bloch's exact 2.3046e+06" in failed["bloch"]
    [printed] = re.findall(r"which is (\S+)% from the exact 2.3046e\+06", repr(model))
    assert float(printed) == pytest.approx(100 * (model.band_stop / 2.3046e6 - 1), abs=0.01)
    low, high = model.band_stop_range
    assert low < 2.3046e6 < high < 1.02 * low
    model.save(tmp_path)
    assert json.loads((tmp_path / "checks.json").read_text())["bloch"] == {
        "holds": False,
        "message": failed["bloch"],
    }
    with pytest.warns(bnor.FitWarning) as caught:
        assert bnor.load(tmp_path).checks == model.checks
    assert any("the check bloch fails" in str(w.message) for w in caught)
