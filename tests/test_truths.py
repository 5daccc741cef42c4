"""The reference solutions agree with each other and with closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from benchmarks.truths import bloch, struck_bar
from benchmarks.truths.bar import bar_field
from benchmarks.truths.closed_forms import duhamel, laminate_field, laminate_frequencies, uniform_field
from benchmarks.truths.spectral import disc_cell, pixel_cell

LONG_WAVE = 1e-3


def burst(t):
    return np.sin(2 * t) * np.exp(-(((t - 6) / 1.5) ** 2))


def bump(x):
    return np.exp(-((x / 0.4) ** 2))


def assert_close(field, truth, tolerance):
    assert_allclose(field, truth, rtol=0, atol=tolerance * np.nanmax(np.abs(truth)))


def long_wave_speed(cell):
    return cell.frequencies([[LONG_WAVE, 0]], 1).item() / LONG_WAVE


def test_duhamels_integral_is_exact_at_any_frequency():
    omega = np.array([0, 0.7, 1e5])
    assert_allclose(
        duhamel(omega, np.exp, 2),
        (np.exp(2) - np.cos(2 * omega) - 2 * np.sinc(2 * omega / np.pi)) / (1 + omega**2),
    )


@pytest.mark.parametrize("modulus", [0, 1e-6, 1e6])
def test_discs_follow_rayleigh(modulus):
    fraction = np.pi * 0.2**2
    contrast = (modulus - 1) / (modulus + 1)
    effective = 1 + 2 * contrast * fraction / (1 - contrast * fraction - 0.305827 * contrast**2 * fraction**4)
    density = modulus if modulus < 1 else 1  # a light disc, so that a soft one does not resonate
    cell = disc_cell((1, 1), (1, modulus), (1, density), 0.2, order=6)
    assert long_wave_speed(cell) ** 2 == pytest.approx(effective / (1 + (density - 1) * fraction), rel=1e-6)


def test_a_square_inclusion_follows_obnosov():
    cell = pixel_cell((1, 1), (1, 10), (1, 1), [[1, 0], [0, 0]], order=4, layers=2)
    assert long_wave_speed(cell) ** 2 == pytest.approx(np.sqrt(31 / 13), rel=1e-4)


def test_a_disc_of_the_same_material_gives_the_uniform_field():
    def shape(x, y):
        return np.exp(np.cos(2 * np.pi * x / 3 - 1) + np.sin(2 * np.pi * y / 1.6))

    loads = {
        "source": (1.3, 0.2, burst),
        "force": (shape, burst),
        "initial_displacement": shape,
        "initial_velocity": lambda x, y: np.sin(2 * np.pi * x / 3),
    }
    field = disc_cell((1, 0.8), (2, 2), (3, 3), 0.3, order=5).field((3, 2), 13, 4, **loads)
    assert_close(field, uniform_field((1, 0.8), 2, 3, (3, 2), 13, 4, **loads), 1e-3)


def test_holes_have_no_field_and_take_no_source():
    cell = pixel_cell((1, 1), (1, 0), (1, 0), [[0, 1], [0, 0]], order=2, layers=0)
    field = cell.field((2, 1), 3, 2, initial_velocity=lambda x, y: 1)
    assert_allclose(field, [[3, np.nan, 3, np.nan], [3, 3, 3, 3]])
    with pytest.raises(ValueError, match="hole"):
        cell.field((2, 1), 3, 2, source=(1.7, 0.2, burst))


@pytest.mark.parametrize("dense_limit", [0, bloch.DENSE_LIMIT], ids=["lowest modes", "all modes"])
def test_layers_of_pixels_give_the_laminate(dense_limit, monkeypatch):
    monkeypatch.setattr(bloch, "DENSE_LIMIT", dense_limit)
    layers = ((0.4, 0.6), (1, 0.25), (1, 2))
    cell = pixel_cell((1, 0.8), *layers[1:], [[0, 0, 1, 1, 1]], order=5)
    k = [[0.3, 0.1], [np.pi, 0], [1, 9]]
    assert_allclose(cell.frequencies(k, 4), laminate_frequencies(*layers, k, 4, height=0.8), rtol=1e-5)
    source = (1.3, 0.2, burst)
    field = cell.field((3, 2), 13, 4, source=source, modes=24)
    assert_close(field, laminate_field(*layers, 0.8, (3, 2), 13, 4, source=source), 1e-4)


@pytest.mark.parametrize("free", [False, True])
def test_a_uniform_bar_follows_dalembert(free):
    t = np.linspace(0, 1.7, 7)[:, None]
    x = np.linspace(0, 4, 41)
    bar = ((0.17, 0.33), (12, 12), (3, 3), 8, t.ravel(), x)
    image = 1 if free else -1

    def spreading(x):
        return (bump(x - 2 - 2 * t) + bump(x - 2 + 2 * t)) / 2

    truth = spreading(x) - spreading(-x) + image * spreading(8 - x)
    assert_close(bar_field(*bar, free=free, initial_displacement=lambda x: bump(x - 2)), truth, 1e-6)
    driven = 0.2 * np.sqrt(np.pi) * (1 + erf((t - x / 2 - 1.6) / 0.4))
    assert_close(bar_field(*bar, free=free, end_velocity=lambda t: bump(t - 1.6)), driven, 1e-6)
    assert_close(bar_field(*bar, free=free, end_stress=lambda t: bump(t - 1.6)), -driven / 6, 1e-6)


@pytest.mark.parametrize("free", [False, True])
def test_a_layered_bars_modes_and_characteristics_agree(free):
    """A steady force moves the bar by the time integral of what an initial velocity force / density does."""
    t = np.linspace(0, 4, 401)
    bar = ((0.13, 0.27), (1, 0.31), (2, 2), 8, t, np.linspace(0, 3.2, 30))
    ends = {"free": free, "end_stress": np.zeros_like if free else None}
    kicked = bar_field(*bar, **ends, initial_velocity=lambda x: bump(x - 1.7))
    forced = bar_field(*bar, **ends, force=lambda x, t: 2 * bump(x - 1.7), order=8)
    assert_close(forced[-1], np.trapezoid(kicked, t, axis=0), 1e-4)


@pytest.mark.parametrize("law", struck_bar.LAWS.values())
def test_each_law_of_damping_has_its_loss_factor(law):
    modulus = law(0.03, 2.0)(np.array(2j))
    assert modulus.imag / modulus.real == pytest.approx(0.03)


def test_a_struck_uniform_bar_follows_dalembert():
    cells = [[struck_bar.Slab(0.5, 4.0, 9.0, np.ones_like)]] * 8  # speed 2/3, impedance 6, length 4
    time = 0.05 * np.arange(400)
    delays = 0.02 * np.arange(8)
    late = time[:, None] - delays - 3
    travel = 1.5 * 0.5 * np.arange(8)
    waves = bump(late - travel) + bump(late - 12 + travel) + bump(late - 12 - travel)
    assert_close(struck_bar.motion(cells, bump(time - 3), 0.05, 1, delays), waves / 6, 1e-5)
