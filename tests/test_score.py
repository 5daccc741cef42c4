"""A model's score on cases that it has not seen."""

import numpy as np
import pytest
import xarray as xr
from bars import PAPER, chain_waves, waves
from scipy.stats import spearmanr

import bnor
from benchmarks import horizons
from benchmarks.truths.struck_bar import Slab, bloch_wave, constant_loss

LONG = {"time": 0.05 * np.arange(400), "x": 0.1 * np.arange(201)}


def blow(t):
    return (5 - t) * np.exp(-((t - 5) ** 2))


def struck(step=0.05, dx=0.1, **changes):
    grid = {"span": (0, 24), "times": np.arange(0, 40, step), "dx": dx, "end_velocity": blow}
    return bnor.simulate(**PAPER | grid | changes)


@pytest.fixture(scope="module")
def chain():
    return bnor.fit(data=chain_waves(), horizon=0.8, model="refined")


@pytest.fixture(scope="module")
def layered():
    return bnor.fit(data=struck(end_velocity=lambda t: blow(1.3 * t)), model="refined")


def test_the_true_waves_score_nothing_and_others_their_drift_in_phase(chain):
    omega = np.array([1.5, 2.5])
    assert chain.score(chain_waves(omega=omega, **LONG)) < 0.005
    k = 5 * np.arcsin(omega / 5)
    slight, twice = (chain.score(waves(omega, k * (1 + error), **LONG)) for error in (0.002, 0.004))
    assert 0.01 < slight < 0.1 and twice == pytest.approx(2 * slight, rel=0.15)


def test_neither_the_ripple_nor_noise_nor_the_grid_nor_the_quantity_hides_a_true_kernel(layered):
    data = struck()
    u = data["displacement"]
    noisy = u + 0.02 * float(u.std()) * np.random.default_rng(0).standard_normal(u.shape)
    strain = u.diff("x").rename("strain")
    assert max(map(layered.score, [data, struck(0.13, 0.05), struck(0.02, 0.08), strain])) < 0.01
    assert layered.score(noisy) < 0.04
    assert layered.score(struck(moduli=[1, 0.27])) > 0.1


def test_an_offset_changes_nothing_and_a_grid_that_folds_the_ripple_is_warned_of(layered):
    wrong = struck(moduli=[1, 0.27])["displacement"]
    assert layered.score(wrong + 10) == pytest.approx(layered.score(wrong), rel=1e-3)
    assert layered.score(struck(dx=0.2), period=0.4) < 0.01
    with pytest.warns(bnor.ExtrapolationWarning, match="2.67 points in a period"):
        layered.score(struck(dx=0.15))


def test_a_force_counts_with_the_datas_own_density(layered):
    heavy = {"moduli": [3, 0.75], "densities": [3, 3], "end_velocity": None}
    data = struck(**heavy, force=lambda x, t: blow(t) * np.exp(-((x - 12) ** 2)))
    assert layered.score(data) < 0.01 < 1 < layered.score(data, density=1)


def test_a_lattice_model_is_scored_with_its_damping():
    cell = [Slab(0.2, modulus, 1, constant_loss(0.02, 4.2053)) for modulus in (1, 0.25)]
    omega = np.array([2.0, 3.0])
    k, attenuation = bloch_wave(cell, omega)
    damped = waves(omega, k - 1j * attenuation, time=0.05 * np.arange(600), x=0.1 * np.arange(1401))
    layers = [{"width": 0.2, "modulus": modulus, "density": 1} for modulus in (1, 0.25)]
    lossy, elastic = (
        bnor.fit(layers=[layer | {"loss": loss} for layer in layers], model="lattice") for loss in (0.02, 0)
    )
    assert lossy.score(damped) < 0.03 < 0.3 < elastic.score(damped)


def test_other_units_give_the_same_score():
    def in_units(data, x, time, factor):
        scaled = data.assign_coords(x=factor * data["x"], time=factor * data["time"])
        scaled["x"].attrs["units"] = x
        scaled["time"].attrs["units"] = time
        return scaled

    model = bnor.fit(data=in_units(chain_waves(), "m", "s", 1), horizon=0.8, model="refined")
    unseen = waves([2], [2.08], **LONG)
    expected = model.score(in_units(unseen, "m", "s", 1), margin=3)
    assert model.score(in_units(unseen, "mm", "ms", 1000), margin="3 m") == pytest.approx(expected, rel=1e-6)


def test_held_out_chooses_cases_and_one_that_stays_in_the_margins_is_named(layered):
    late = struck(end_velocity=lambda t: blow(t - 33))
    both = xr.concat([struck(), late], "case").assign_coords(case=["hit", "late"])
    with pytest.warns(bnor.ExtrapolationWarning, match="between the margins in 'late'"):
        assert layered.score(both, period=0.4) == layered.score(both, period=0.4, held_out=["hit"])
    with pytest.raises(bnor.InputError, match="margin: no wave comes"):
        layered.score(late)


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (chain_waves(), {"margin": 1}, "between the kernel's reach, 1.6, and half the bar, 4"),
        (chain_waves(), {"margin": 5}, "between the kernel's reach"),
        (chain_waves(), {"margn": 2}, "did you mean margin"),
        (chain_waves(), {"held_out": ["x"]}, "held_out: there is no case"),
        (chain_waves(time=0.5 * np.arange(60)), {}, "time spacing 0.5 is too coarse"),
        (chain_waves(time=1e-6 * np.arange(60)), {}, "has the model's units"),
        (np.zeros((99, 99)), {}, "data: give files or xarray Datasets, not a ndarray"),
        ([], {}, "data: give one or more"),
    ],
)
def test_what_cannot_be_scored_is_refused(chain, data, settings, message):
    with pytest.raises(bnor.InputError, match=message):
        chain.score(data, **settings)


@pytest.mark.slow
def test_it_ranks_horizons_as_their_true_errors_do_and_the_log_posterior_does_not():
    found = horizons.by_horizon(horizons.MEDIA["periodic"])
    true = found["true"]
    for name in ("score", "noisy_score"):
        assert spearmanr(found[name], true).statistic > 0.9 and true[found[name].argmin()] < 1.25 * true.min()
    assert true[found["lp"].argmin()] > 3 * true.min()
