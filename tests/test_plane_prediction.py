"""A plane's fields and stated errors, against spectral elements and closed forms."""

import warnings
from functools import partial

import numpy as np
import pytest
from test_plane import fitted
from workflows import ROOT

import bnor
from benchmarks.plane import CELLS, burst, field_error, spectral, tones
from benchmarks.truths.bar import bar_field
from benchmarks.truths.closed_forms import laminate_field, uniform_field

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SOURCE = (1 + 1.5 / 12, 2 + 10.5 / 12)
UNIFORM = partial(uniform_field, (1, 1), 1, 1)
PULSE, TIME = burst(2.0)


def spot(width, centre=2.1):
    return lambda x, y: np.exp(-((x - centre) ** 2 + (y - 1.9) ** 2) / width**2)


def errors(name, truth, time, cells=(4, 4), **load):
    """Return the true error and the stated one, for a load as the truths take it."""
    arguments = dict(load)
    if "source" in load:
        arguments = {"point_sources": [load["source"]]}
    if "force" in load:
        arguments = {"force": lambda x, y, t: load["force"][0](x, y) * load["force"][1](t)}
    wave = fitted(name).predict(cells, time, **arguments)
    exact = truth(cells, time, 12, **load)
    np.testing.assert_array_equal(np.isnan(wave["mean"][0]), np.isnan(exact))
    return field_error(wave["mean"].values[0], exact), wave["error"].item()


@pytest.mark.parametrize(
    "name",
    [
        "holes",
        "uniform",
        pytest.param("heavy_discs", marks=pytest.mark.slow),
        pytest.param("laminate", marks=pytest.mark.slow),
    ],
)
def test_a_burst_in_either_band_is_right_after_ten_periods(name):
    closed_forms = {
        "uniform": UNIFORM,
        "laminate": partial(laminate_field, (2 / 3, 1 / 3), (1, 0.25), (1, 2), 1),
    }
    truth = closed_forms.get(name) or spectral(CELLS[name], 6).field
    for omega in tones(fitted(name)):
        pulse, time = burst(omega)
        true, stated = errors(name, truth, time, (3, 4), source=(*SOURCE, pulse))
        assert true < 2e-3 and true / 3 < stated < 30 * true


@pytest.mark.parametrize(
    ("load", "time", "most"),
    [
        (
            {"force": (spot(0.3), lambda t: (np.sin(t) + 3 * np.sin(4.5 * t)) * np.exp(-((t / 4 - 3) ** 2)))},
            30,
            1e-3,
        ),
        ({"force": (spot(0.6), lambda t: np.exp(-(((t - 1) / 0.02) ** 2)))}, 10, 1e-3),
        ({"force": (spot(0.1), PULSE)}, TIME, 1e-3),
        ({"initial_velocity": spot(0.6)}, 10, 1e-3),
        ({"initial_displacement": spot(0.6)}, 10, 1e-3),
        ({"initial_displacement": spot(0.2)}, 10, 1),
        ({"source": (*SOURCE, PULSE)}, 12.5, 1),
        ({"source": (*SOURCE, burst(11.0)[0])}, 10, 1),
    ],
)
def test_every_load_states_its_error_and_warns_of_a_large_one(load, time, most):
    with warnings.catch_warnings(record=True, action="always") as warned:
        true, stated = errors("uniform", UNIFORM, time, **load)
    assert true < most and true / 3 < stated < max(3 * true, 3e-3)
    assert [str(each.message).count("past the model's bands") for each in warned] == [1] * (true > 0.05)


@pytest.mark.slow
def test_loads_weigh_the_density_as_they_should():
    truth = spectral(CELLS["heavy_discs"], 6).field
    for load in ({"force": (spot(0.6), PULSE)}, {"initial_velocity": spot(0.8)}):
        true, stated = errors("heavy_discs", truth, 20, (3, 4), **load)
        assert true < 0.01 and true < 3 * stated


@pytest.mark.slow
def test_the_truncation_error_in_a_heavy_layer_is_stated_as_it_grows_in_the_light_one():
    moduli, densities = (1, 16e3, 1), (1, 1e3, 1)
    cell = {
        "size": 1,
        "moduli": moduli[:2],
        "densities": densities[:2],
        "pixels": [[0] * 5 + [1] * 4 + [0] * 5],
    }

    def start(x, y=0):
        return np.sin(np.pi * x / 8) + 0 * y

    with pytest.warns(bnor.ExtrapolationWarning, match="past the model's bands"):
        wave = bnor.fit(cell=cell, progress=False).predict((16, 1), 10.25, initial_displacement=start)
    # The wave is odd about x = 0, so a bar with held ends stands for the torus.
    layers = (np.array([5, 4, 5]) / 14, moduli, densities)
    exact = bar_field(*layers, 16, [10.25], wave["x"].values, initial_displacement=start)
    assert 0.3 < field_error(wave["mean"].values[:, 0], exact) < 3 * wave["error"].item()


def test_a_load_that_an_unbounded_plane_cuts_off_is_warned_of():
    with pytest.warns(bnor.ExtrapolationWarning, match="reaches the rim"):
        fitted("uniform").predict((4, 4), 5, initial_velocity=lambda x, y: 1 + 0 * x, boundary="unbounded")


@pytest.mark.slow
def test_thin_struts_get_output_points_that_lie_on_them():
    cell = CELLS["holes"] | {"radius": None, "pixels": np.pad(np.ones((39, 39), int), (1, 0))}
    with pytest.raises(bnor.InputError, match=r"points: all 12 x 12 .* make it 21"):
        bnor.fit(cell=cell, points=12, progress=False)
    wave = bnor.fit(cell=cell, progress=False).predict((4, 4), 3, initial_velocity=spot(1))
    assert wave["mean"].count() == 16 * 41 and 0 < wave["error"].item() < 0.05


def test_a_moving_force_is_the_sum_of_its_two_standing_waves():
    def across(wave):
        return lambda x, y: wave(np.pi * x / 2) + 0 * y

    parts = [
        (across(np.cos), lambda t: np.cos(t) * PULSE(t)),
        (across(np.sin), lambda t: np.sin(t) * PULSE(t)),
    ]
    wave = fitted("uniform").predict((4, 4), 15, force=lambda x, y, t: np.cos(np.pi * x / 2 - t) * PULSE(t))
    assert (
        field_error(wave["mean"].values[0], sum(UNIFORM((4, 4), 15, 12, force=part) for part in parts)) < 1e-4
    )


@pytest.mark.slow
def test_a_force_may_test_its_time_with_if():
    model = fitted("uniform")
    shape = spot(0.6)
    plain = model.predict((4, 4), 2, force=lambda x, y, t: shape(x, y) * (t < 1), resolved=False)
    branching = model.predict((4, 4), 2, force=lambda x, y, t: shape(x, y) if t < 1 else 0, resolved=False)
    np.testing.assert_allclose(branching["mean"], plain["mean"], atol=1e-6)
    assert plain["mean"].sum() == pytest.approx(1.5 * np.pi * 0.6**2, rel=1e-4)  # the plane's momentum


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("hook", (20, 17)),
        pytest.param("rigid_across_seams", (20, 17), marks=pytest.mark.slow),
        ("stiff_layers", (6, 200)),
    ],
)
def test_patches_of_the_zone_equal_their_plain_twin(name, cells, monkeypatch):
    loading = {"cells": cells, "times": [40, TIME], "point_sources": [(5.3, 3.1, PULSE)]}
    plain = fitted(name).predict(**loading)
    monkeypatch.setattr("bnor.plane.torus._MOST_SOLVED_SINGLY", 0)
    patched = fitted(name).predict(**loading)
    assert 0 < field_error(patched["mean"].values, plain["mean"].values) < 1e-4


def test_waves_leave_an_unbounded_plane_for_good():
    loading = {"cells": (5, 4), "times": 6, "initial_velocity": spot(0.6)}
    wave, nodes = (
        fitted("uniform").predict(**loading, boundary="unbounded", resolved=r) for r in (True, False)
    )
    shifted = UNIFORM((20, 20), 6, 12, initial_velocity=lambda x, y: spot(0.6)(x - 8, y - 8), harmonics=6)
    exact = shifted[96:144, 96:156]
    assert field_error(wave["mean"].values[0], exact) < 1e-3
    assert field_error(nodes["mean"].values[0], exact.reshape(4, 12, 5, 12).mean(axis=(1, 3))) < 1e-3


def test_a_load_that_is_never_seen_is_warned_of():
    with pytest.warns(bnor.ExtrapolationWarning, match="zero wherever it was sampled"):
        fitted("uniform").predict(
            (4, 4), 10, point_sources=[(1, 1, lambda t: np.exp(-(((t - 1) / 1e-9) ** 2)))]
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 8}, "cells"),
        ({"cells": (10**5, 10**5)}, "above the limit"),
        ({"times": 1e9}, "above the limit"),
        ({"times": 1e5, "boundary": "unbounded"}, "above the limit"),
        (
            {"cells": (900, 900), "point_sources": [(1, 1, partial(PULSE)) for _ in range(5000)]},
            "above the limit",
        ),
        ({"point_sources": [(9, 1, PULSE)]}, "point_sources: .* within"),
        ({"point_sources": [(1.5, 1.5, PULSE)]}, "lies in a hole"),
        ({"point_sources": []}, "give a loading"),
        ({"boundary": "free"}, "boundary"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(bnor.InputError, match=message):
        fitted("holes").predict(**{"cells": (8, 8), "times": 5, "point_sources": [(1, 1, PULSE)]} | arguments)


def test_a_plane_of_the_second_release_says_that_it_is_poor_and_by_how_much():
    with pytest.warns(bnor.FitWarning, match="A new fit of its cell is more accurate"):
        stored = bnor.load(ROOT / "tests/data/release_0.2/fitted/plate")
    loading = {
        "cells": (12, 12),
        "times": 80,
        "point_sources": [(6.06, 6.06, burst(1.3)[0])],
        "resolved": False,
    }
    with pytest.warns(bnor.ExtrapolationWarning, match="not exact enough"):
        old = stored.predict(**loading)
    true = field_error(old["mean"].values, fitted("heavy_discs").predict(**loading)["mean"].values)
    assert 0.1 < true < 3 * old["error"].item() and "a new fit is more accurate" in repr(stored)
