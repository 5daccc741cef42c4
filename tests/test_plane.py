"""A plane's bands, gaps and kernel, against spectral elements and closed forms."""

from functools import cache

import numpy as np
import pytest

import bnor
from benchmarks.plane import CELLS, WAVE_VECTORS, spectral
from benchmarks.truths.closed_forms import laminate_frequencies

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# A square of a quarter of the area, cut so that it lies across both seams of the cell.
CORNERS = [[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]]
MORE_CELLS = {
    "oblong": {"size": [1, 0.6], "moduli": [1, 4], "densities": [1, 4], "radius": 0.2},
    "rigid_across_seams": {"size": 1, "moduli": [1, 1e6], "densities": [1, 3], "pixels": CORNERS},
    "stiff_layers": {"size": 1, "moduli": [1, 1e4], "densities": [1, 3], "pixels": [[0, 1, 0, 0, 1]]},
    "stiff_net": {"size": 1, "moduli": [1e6, 1], "densities": [3, 1], "radius": 0.35},
}


@cache
def fitted(name):
    return bnor.fit(cell=(CELLS | MORE_CELLS)[name], progress=False)


def speed(model, direction=(1, 0)):
    return model.dispersion([1e-6 * np.array(direction)])["mean"].item() / 1e-6


@pytest.mark.parametrize(
    ("name", "order", "tolerance"),
    [
        ("heavy_discs", 8, 5e-5),
        ("holes", 8, 5e-5),
        pytest.param("oblong", 8, 5e-5, marks=pytest.mark.slow),
        pytest.param("hook", 4, 1e-4, marks=pytest.mark.slow),
    ],
)
def test_four_bands_are_those_of_spectral_elements_within_the_stated_error(name, order, tolerance):
    found = fitted(name).bands(WAVE_VECTORS[2:], 4)
    exact = spectral((CELLS | MORE_CELLS)[name], order).frequencies(WAVE_VECTORS[2:], 4)
    np.testing.assert_allclose(found["mean"], exact, rtol=tolerance)
    assert np.all(abs(found["mean"] - exact) < 3 * found["error"])


@pytest.mark.slow
def test_a_stiff_square_across_the_seams_has_obnosovs_speed():
    modulus = np.sqrt((1 + 3e6) / (3 + 1e6))
    assert speed(fitted("rigid_across_seams")) == pytest.approx(np.sqrt(modulus / 1.5), rel=5e-5)


@pytest.mark.slow
def test_stiff_layers_and_a_stiff_net_keep_the_slow_waves_that_lie_on_a_few_lines():
    k = np.array([[1e-3, 0], [0, 1e-3], [0.003, 0.004], [1, 0], [2.5, 0.002], [0.03, 0.05]])
    layers = laminate_frequencies((0.2, 0.2, 0.4, 0.2), (1, 1e4) * 2, (1, 3) * 2, k, 4, height=1)
    net = spectral(MORE_CELLS["stiff_net"], 8).frequencies(k, 4)
    for name, exact in (("stiff_layers", layers), ("stiff_net", net)):
        found = fitted(name).bands(k, 4)
        np.testing.assert_allclose(found["mean"], exact, rtol=5e-5)
        assert np.all(abs(found["mean"] - exact) < 3 * found["error"])


@pytest.mark.slow
def test_a_line_of_one_pixel_in_a_thousand_is_kept():
    pixels = np.zeros((1, 1000), int)
    pixels[0, 517] = 1
    model = bnor.fit(
        cell={"size": 1, "moduli": [1, 1e-3], "densities": [1, 1], "pixels": pixels}, progress=False
    )
    exact = laminate_frequencies((0.999, 0.001), (1, 1e-3), (1, 1), WAVE_VECTORS, 4, height=1)
    np.testing.assert_allclose(model.bands(WAVE_VECTORS)["mean"], exact, rtol=1e-4)
    assert speed(model) == pytest.approx(1.999**-0.5, rel=1e-5)


@pytest.mark.slow
def test_a_chessboard_converges_slowly_and_says_so():
    cell = {"size": 1, "moduli": [1, 300], "densities": [1, 1], "pixels": [[0, 1], [1, 0]]}
    with pytest.warns(bnor.FitWarning, match="dns_accuracy.*single point"):
        long_wave = bnor.fit(cell=cell, progress=False).dispersion([[1e-3, 0]])
    kellers = 1e-3 * 300**0.25
    assert 1e-3 * kellers < abs(long_wave["mean"].item() - kellers) < 3 * long_wave["error"].item()


@pytest.mark.parametrize("name", ["hook", "heavy_discs"])
def test_no_wave_lies_in_a_gap_and_some_come_near_its_edges(name):
    model = fitted(name)
    k = np.random.default_rng(0).uniform(-np.pi, np.pi, (400, 2))
    omega = model.bands(np.vstack([k, WAVE_VECTORS]), 8)["mean"].values
    gaps = model.stop_bands()["mean"].values
    assert gaps[0, 0] == model.band_stop and len(gaps) == 2
    for lower, upper in gaps:
        assert 0.99 * lower < omega[omega < (lower + upper) / 2].max() < lower * (1 + 1e-6)
        assert 1.01 * upper > omega[omega > (lower + upper) / 2].min() > upper * (1 - 1e-6)


def test_a_uniform_plane_has_no_gap_and_its_true_corner():
    model = fitted("uniform")
    assert (
        np.isnan(model.band_stop) and not model.stop_bands().sizes["gap"] and "in_range" not in model.checks
    )
    assert model.dispersion([[np.pi, np.pi]])["mean"].item() == pytest.approx(np.pi * np.sqrt(2), rel=2e-5)


@pytest.mark.parametrize(
    ("name", "least"), [("hook", 3.38), pytest.param("oblong", 2.5, marks=pytest.mark.slow), ("uniform", 2.5)]
)
def test_the_table_gives_the_first_band_as_far_as_it_says(name, least, tmp_path):
    fitted(name).save(tmp_path)
    table = np.genfromtxt(tmp_path / "lattice_kernel.csv", delimiter=",", names=True)
    k = np.random.default_rng(1).uniform(-np.pi, np.pi, (300, 2)) / [table["dx"][0], table["dy"][0]]
    weights = table["dx"] * table["dy"] * table["kernel"] / table["density"]
    from_the_table = np.sqrt((1 - np.cos(k @ [table["xi_x"], table["xi_y"]])) @ weights)
    first = bnor.load(tmp_path).dispersion(k)["mean"].values
    holds = first < table["holds_up_to"][0]
    np.testing.assert_allclose(from_the_table[holds], first[holds], rtol=1e-3)
    assert table["holds_up_to"][0] > least


@pytest.mark.slow
def test_units_are_kept_and_change_nothing_else():
    cell = {"size": "2 um", "moduli": ["50 GPa", 0], "densities": ["2 g/cm^3", 0], "radius": "0.7 um"}
    model = bnor.fit(cell=cell, training_cells=12, progress=False)
    frequency = 5000 / 2e-6
    np.testing.assert_allclose(
        model.stop_bands()["mean"], frequency * fitted("holes").stop_bands()["mean"], rtol=1e-4
    )
    assert "Hz" in repr(model) and model.bands([[1e6, 0]])["mean"].units == "rad/s"

    def blow(x, y):
        return np.exp(-((x - 2) ** 2) - (y - 2) ** 2)

    wave = model.predict((4, 4), 3 / frequency, initial_velocity=lambda x, y: 1e-6 * blow(x / 2e-6, y / 2e-6))
    plain = fitted("holes").predict((4, 4), 3, initial_velocity=blow)
    np.testing.assert_allclose(1e6 * frequency * wave["mean"], plain["mean"], atol=2e-4)
    assert wave["y"].units == "m" and wave["error"].item() == pytest.approx(plain["error"].item(), rel=0.3)


def test_bands_that_take_too_long_to_tell_apart_are_refused(monkeypatch):
    monkeypatch.setattr("bnor.plane.finite_elements._RESTARTED_NODES", 0)
    monkeypatch.setattr("bnor.plane.finite_elements._RESTARTS_OF_ANY_MESH", 3)
    with pytest.raises(bnor.InputError, match="stiffer, lighter or wider"):
        bnor.fit(cell=CELLS["laminate"] | {"moduli": [1, 1e-3], "pixels": [[0] * 49 + [1]]}, progress=False)


NOISE = np.random.default_rng(0).integers(0, 2, (300, 300))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"moduli": [0, 1], "densities": [0, 1]}, "nothing holds this plane together"),
        ({"radius": 0.5}, "holes that touch"),
        ({"moduli": [1, 1]}, "needs a density above 0"),
        ({"moduli": [1, 1e-12], "densities": [1, 1]}, "make the softest 0"),
        ({"size": [1, 2, 3]}, "cell.size"),
        ({"radius": None, "pixels": [[0, 1]]}, "cut the solid apart"),
        ({"radius": None, "pixels": [[0, 1], [1, 0]]}, "cut the solid apart"),
        (
            {"radius": None, "pixels": np.pad([[1, 1, 1], [1, 0, 1], [1, 1, 1]], 1)},
            "x = 0.5, y = 0.5 is loose",
        ),
        (
            {"radius": None, "pixels": NOISE, "moduli": [1, 2], "densities": [1, 1]},
            "limit of 70,000 elements",
        ),
    ],
)
def test_a_cell_that_cannot_be_solved_is_refused_with_its_cure(change, message):
    with pytest.raises(bnor.InputError, match=message):
        bnor.fit(cell=CELLS["holes"] | change, progress=False)
