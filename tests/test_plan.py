"""`bnor.plan`, against an independent simulation of what it advises."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnor
from benchmarks.planning import Wish
from benchmarks.rigs import Experiment, failed_checks, quiet_fit, random_layers
from benchmarks.truths import struck_bar
from bnor.materials import Cell
from bnor.sensors.experiment import FreeBar
from bnor.sensors.plan import Forecast, improved

WISH = Wish(Experiment(law="constant_loss", cells=16, noise=0.03), sensors=5)
LAYERS = [{"width": 0.2, "modulus": 1, "density": 1}, {"width": 0.2, "modulus": 0.25, "density": 1}]


@pytest.fixture(scope="module")
def rig():
    return WISH.plan()


def test_it_advises_sensors_at_one_depth_whose_rehearsal_holds(rig):
    cells = (rig.positions - rig.positions[0]) / rig.period
    np.testing.assert_allclose(cells, cells.round(), atol=1e-9)
    assert len(cells) == 5
    assert np.diff(cells.round()).min() >= 1
    assert 0 < rig.positions[0] < rig.positions[-1] <= 6.4 + 1e-9
    assert all(check.holds for check in rig.checks.values())
    assert rig.band_stop == pytest.approx(WISH.bar.band_stop, rel=1e-9)
    assert "5 sensors on 16 cells" in repr(rig)


@pytest.mark.slow
def test_its_forecast_is_the_scatter_of_real_fits(rig):
    assert 0.5 < rig.band_stop_deviation / WISH.rms_error(rig, fits=8) < 2


def test_the_quick_forecast_is_the_rehearsed_one_and_its_search_spreads_the_sensors(rig):
    x = WISH.even_spread(rig)[0] + rig.period * np.arange(16)
    quick = Forecast.at(rig._recording, x)
    advised = quick.deviation(np.searchsorted(x, rig.positions - 1e-6))
    assert advised == pytest.approx(rig.band_stop_deviation, rel=0.25)

    side_by_side = np.arange(5)
    found = quick.deviation(improved(side_by_side, quick, np.random.default_rng(0)))
    assert found < 1.1 * advised < quick.deviation(side_by_side) / 2


@pytest.mark.slow
def test_in_fits_to_the_independent_truth_it_matches_an_even_spread_and_beats_sensors_side_by_side(rig):
    even = WISH.plan(positions=WISH.even_spread(rig))
    # The search's layout is judged here, since the advice may be the even spread itself.
    x = even.positions[0] + rig.period * np.arange(16)
    cells = improved(np.arange(5), Forecast.at(rig._recording, x), np.random.default_rng(0))
    found = WISH.plan(positions=x[cells])
    assert not np.allclose(found.positions, even.positions)  # or else both would have the same records
    # With 16 fits of each, chance alone moves the ratio by about 25 %.
    assert WISH.rms_error(found, fits=16) < 1.5 * WISH.rms_error(even, fits=16)
    side_by_side = WISH.plan(positions=rig.positions[0] + rig.period * np.arange(5))
    assert WISH.rms_error(rig, fits=16) < WISH.rms_error(side_by_side, fits=16) / 2
    assert rig.band_stop_deviation <= even.band_stop_deviation * 1.001  # it was among the rehearsed layouts


def test_its_records_are_seeded_have_the_noise_and_can_be_fitted(rig):
    records = rig.records(3)
    assert records.identical(rig.records(3))
    assert records["time"].size * rig.dt == pytest.approx(rig.duration)
    assert (records - rig.records(4))["velocity"].std() == pytest.approx(0.03 * np.sqrt(2), rel=0.03)
    truth = WISH.motion(rig, rig.positions, None) / WISH.rms(rig)
    np.testing.assert_allclose(records["velocity"].std("time"), truth.std(axis=0), rtol=0.05)

    model = quiet_fit(records, period=rig.period)
    assert not failed_checks(model)
    assert abs(model.band_stop - rig.band_stop) < 4 * rig.band_stop_deviation
    with pytest.raises(bnor.InputError, match="seed"):
        rig.records(-1)


@pytest.mark.slow
def test_positions_are_judged_where_they_are_and_unequal_cells_count():
    side_by_side = [1.6, 0.4, 0.8, 1.2]
    equal = Wish(WISH.bar, 4).plan(positions=side_by_side)
    unequal = Wish(replace(WISH.bar, scatter=0.03), 4).plan(positions=side_by_side)
    assert equal.positions.tolist() == sorted(side_by_side)
    assert unequal.band_stop_deviation > 3 * equal.band_stop_deviation
    # The mean transit time of three cells is known no better than this.
    assert unequal.band_stop_deviation / unequal.band_stop == pytest.approx(0.013 / np.sqrt(3), rel=0.5)


@pytest.mark.slow
def test_positions_at_different_depths_are_warned_of():
    with pytest.warns(bnor.FitWarning) as caught:
        rig = bnor.plan(layers=LAYERS, cells=10, positions=[0.4, 0.8, 1.3, 2.2, 3.6], noise=0.03)
    assert any("different depths" in str(warning.message) for warning in caught)
    assert "FAILED" in repr(rig)


def test_sensors_that_no_wave_reaches_get_no_forecast():
    lossy = [layer | {"loss": 0.2} for layer in LAYERS]
    with pytest.warns(bnor.FitWarning):
        rig = bnor.plan(
            layers=lossy, cells=60, positions=[0.2, 0.6, 22.2], noise=0.01, quantity="acceleration"
        )
    assert rig.band_stop_deviation == np.inf
    assert not rig.checks["rehearsal"].holds
    assert "nearer to the struck end" in rig.checks["channels"].message


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_its_bar_is_the_independent_truths(seed):
    rng = np.random.default_rng(seed)
    layers = random_layers(rng)
    losses = tuple(rng.uniform(0, 0.3, len(layers)))
    truth = Experiment(layers=layers, law="constant_loss", losses=losses)
    bar = FreeBar(Cell(*zip(*layers, strict=True), disorder=0.1, losses=losses), repeats=7)
    x = np.sort(rng.uniform(0, 7 * truth.period, 4))
    widths = bar.draw_widths(rng)
    s = truth.band_stop * (0.01 + 1j * np.linspace(0.1, 3, 20))

    shape, stress = struck_bar.standing_shape(struck_bar.cut(truth.cell * 7, x, widths.ravel()), s)
    np.testing.assert_allclose(bar.response(s, x, widths), -shape[1:] / stress, rtol=1e-6)
    assert bar.band_stop == pytest.approx(truth.band_stop, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors": 2}, "sensors: should be greater than or equal to 3"),
        ({"sensors": 31}, "room for 30"),
        ({"sensors": None}, "give their number, or give positions"),
        ({"positions": [0.4, 0.8, 1.2]}, "it is 6, for 3 positions"),
        ({"sensors": None, "positions": [0.4, 0.4, 0.8]}, "at least 3 that differ"),
        ({"sensors": None, "positions": [4, 8, 16]}, "runs from its struck end at 0 to 12"),
        ({"layers": LAYERS[:1]}, "no stop band opens"),
        ({"layers": [{"width": 0.2, "modulus": 1}]}, "layers.0.density: this setting is required"),
        ({"cells": 10**6}, "more than 4,000 layers"),
        ({"noise": 3}, "noise: should be less than or equal to 1"),
        ({"quantity": "strain"}, "quantity: should be 'displacement', 'velocity' or 'acceleration'"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(bnor.InputError, match=message):
        bnor.plan(**{"layers": LAYERS, "cells": 30, "sensors": 6, "noise": 0.03} | changes)
