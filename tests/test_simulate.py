"""`bnor.simulate`, against solutions that share no code with the DNS."""

import numpy as np
import pytest
from bars import PAPER, THREE_LAYERS, bar
from hypothesis import given, settings
from hypothesis import strategies as st

import bnor
from benchmarks.truths import driven_bar
from benchmarks.truths.bar import bar_field
from bnor.dns import build_bar

GRID = {"span": (0, 6), "times": np.linspace(0, 16, 33), "dx": 0.1}


def blow(t):
    return (3 - t) * np.exp(-(((t - 3) / 0.7) ** 2))


def moving_load(x, t):
    return np.exp(-4 * (x - 1 - 0.3 * t) ** 2) * np.sin(t) ** 2


def error(simulated, truth):
    return np.linalg.norm(simulated["displacement"] - truth) / np.linalg.norm(truth)


def exact(simulated, moduli, densities):
    """The echoes of `blow` in the layers between the simulation's own faces."""
    widths = np.diff(simulated.attrs["faces"])
    layers = np.array([widths, np.resize(moduli, len(widths)), np.resize(densities, len(widths))])
    x = simulated["x"].values - simulated.attrs["faces"][0]
    return driven_bar.displacement(layers, [blow], simulated["time"].values, x, highest=20)[0]


@settings(max_examples=10)
@given(st.lists(st.tuples(*[st.floats(0.3, 2)] * 3), min_size=1, max_size=5))
def test_any_layers_carry_the_exact_echoes_within_the_stated_error(rows):
    widths, moduli, densities = np.array(rows).T * [[0.2], [1], [1]]
    layers = [
        {"width": w, "modulus": m, "density": d} for w, m, d in zip(widths, moduli, densities, strict=True)
    ]
    found = bnor.simulate(layers=layers, **GRID | {"span": (0, 10 * widths.sum())}, end_velocity=blow)
    whole = np.tile([widths, moduli, densities], 10)
    truth = driven_bar.displacement(whole, [blow], GRID["times"], found["x"].values, highest=20)[0]
    assert error(found, truth) < max(2 * found.attrs["error"], 1e-4) and found.attrs["error"] < 0.01


@pytest.mark.parametrize("far_end", ["held", "free"])
def test_a_moving_force_and_a_drive_add_up_at_either_far_end(far_end):
    loads = {"force": moving_load, "end_velocity": blow}
    found = bnor.simulate(**PAPER, **GRID, **loads, far_end=far_end)
    truth = bar_field(
        [0.2] * 2, [1, 0.25], [1, 1], 15, GRID["times"], found["x"], free=far_end == "free", **loads
    )
    assert error(found, truth) < 1e-3
    np.testing.assert_array_equal(found["force"], moving_load(found["x"].values, GRID["times"][:, None]))


@pytest.mark.parametrize("length", [0.03, 3.03, 3.33, np.pi])
def test_a_bar_that_is_no_whole_number_of_steps_long_has_its_echoes_on_time(length):
    def pulse(t):
        return np.exp(-(((t - 2) / 0.4) ** 2))

    uniform = [{"width": 1000, "modulus": 1, "density": 1}]
    times = np.arange(0, 10, 0.1)
    found = bnor.simulate(
        layers=uniform, span=(0, length), times=times, dx=length / 20, end_displacement=pulse
    )
    x = found["x"].values
    starts = times[:, None] - 2 * length * np.arange(200)[:, None, None]
    images = np.sum(pulse(starts - x) - pulse(starts - 2 * length + x), axis=0)
    assert error(found, images) <= found.attrs["error"] < 1e-3


def test_an_ends_displacement_is_its_velocitys_integral():
    moved = bnor.simulate(**PAPER, **GRID, end_displacement=lambda t: 0.245 * np.exp(-(((t - 3) / 0.7) ** 2)))
    assert error(moved, exact(moved, [1, 0.25], [1, 1])) < 1e-3


def test_a_blow_briefer_than_the_layers_step_is_resolved():
    uniform = [{"width": 1, "modulus": 1, "density": 1}]
    found = bnor.simulate(
        layers=uniform, span=(0, 6), times=[5], end_velocity=lambda t: np.exp(-((t / 0.002 - 9) ** 2))
    )
    assert found["displacement"].sel(x=2).item() == pytest.approx(0.002 * np.sqrt(np.pi), rel=1e-3)


@pytest.mark.parametrize("duration", [0.03, 0.07])
def test_a_box_pulse_moves_the_bar_by_its_area(duration):
    uniform = [{"width": 0.3, "modulus": 1, "density": 1}]
    box = {"end_velocity": lambda t: (t > 1) & (t < 1 + duration)}
    found = bnor.simulate(layers=uniform, span=(0, 10), times=[7.9], **box)
    assert found["displacement"].sel(x=3, method="nearest").item() == pytest.approx(duration, rel=1e-3)


def test_a_random_layout_is_the_studys_own_whatever_the_loading_and_the_length():
    random = PAPER | {"disorder": 0.4, "microstructure": 3}
    driven = bnor.simulate(**random, **GRID | {"span": (-20, -14)}, end_velocity=blow)
    forced = bnor.simulate(**random, span=(0, 9), times=[1], force=moving_load)
    studys = np.diff(build_bar(bar(**random).rig, 20).stack.faces)[:20]
    for each in (driven, forced):
        np.testing.assert_allclose(np.diff(each.attrs["faces"])[:20], studys)
    assert error(driven, exact(driven, [1, 0.25], [1, 1])) < 1e-3
    other = bnor.simulate(**random, **GRID, seed=2, end_velocity=blow)
    assert not np.allclose(np.diff(other.attrs["faces"])[:20], studys)


def test_its_dataset_is_fitted_as_it_is_or_from_a_file_with_its_units_and_density(tmp_path):
    steel = {"width": "1 mm", "modulus": "200 GPa", "density": 7850}
    epoxy = {"width": "1 mm", "modulus": "4 GPa", "density": 1200}
    times = 1e-7 * np.arange(1200)
    found = bnor.simulate(
        layers=[steel, epoxy], span=(0, 0.15), times=times, end_velocity=lambda t: blow(t / 3e-6)
    )
    found.to_netcdf(tmp_path / "blow.nc")
    model = bnor.fit(data=tmp_path / "blow.nc", model="refined")
    assert model.band_stop == bnor.fit(data=found, model="refined").band_stop
    assert model.band_stop == pytest.approx(1.3881e6, rel=2e-3) and "rad/s" in repr(model)
    assert found.attrs["density"] == 4525


def test_a_field_that_does_not_settle_is_warned_of():
    with pytest.warns(bnor.ExtrapolationWarning, match="error may reach"):
        bnor.simulate(**PAPER, **GRID, end_displacement=lambda t: np.sin(1e9 * t))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end_velocity": None}, "give a loading"),
        ({"end_velocity": np.zeros_like}, "loading is zero"),
        ({"end_velocity": 3}, "end_velocity: give a function"),
        ({"force": lambda x: x}, "force: it must take 2"),
        ({"dx": -1}, "dx: give a positive number"),
        ({"dx": 1e-7}, "dx: .*max_values"),
        ({"span": (3, 1)}, "span: give"),
        ({"times": [0]}, "times: the bar is at rest"),
        ({"times": [1e9]}, "cell updates; shorten span or times"),
        ({"horizon": 1}, "horizon: unknown setting here"),
        ({"layers": [{"width": 1, "modulus": 1, "density": 1, "loss": 0.1}]}, "loss: the DNS has none"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(bnor.InputError, match=message):
        bnor.simulate(**THREE_LAYERS | GRID | {"end_velocity": blow} | changes)
