"""Scans of tones, plane waves, separate modes and hums: the fit says only what they support."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scans import SMALL, against, failed, fit, quietly
from scipy.special import hankel2

import bnor
from benchmarks.ordinary_scans import experiment, judged
from benchmarks.truths.driven_plate import UniformPlate
from bnor._util.record_window import Window
from bnor.readers.hints import Hints
from bnor.readers.scans import read_scans
from bnor.scan.ranges import has_a_slope, ranges_of
from bnor.scan.spectra import points_of, spectra_of

GRID = np.arange(16.0)
TIME = 0.7 * np.arange(128)
ECHOES = [(1, -6, 5), (0.6, 26, 8), (0.5, 7, -20), (0.5, 12, 30)]


def scan_of(values, noise=0.0):
    values = values + noise * values.std() * np.random.default_rng(0).standard_normal(values.shape)
    return xr.DataArray(values, {"time": TIME, "y": GRID, "x": GRID}, name="velocity")


def tone(omega, sources=ECHOES):
    """Return the steady motion of a plate whose frequency is k^2. Each source is a strength, x and y."""
    k = np.sqrt(omega)
    field = sum(size * hankel2(0, k * np.hypot(GRID - x, GRID[:, None] - y)) for size, x, y in sources)
    return (field * np.exp(1j * omega * TIME)[:, None, None]).real


def along_x(*lengths):
    return np.outer(lengths, [1, 0])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.5, 3), st.sampled_from([0, 0.01, 0.1]))
def test_any_tone_has_rows_of_its_own_which_all_give_its_frequency(omega, noise):
    [scan] = read_scans([scan_of(tone(omega), noise).to_dataset()], Hints(), 10**6)
    spectra = spectra_of(scan, points_of(scan), Window(0, len(TIME), from_rest=False), (0, np.inf))
    rows = spectra.rows_between(0, omega + 4 * spectra.resolution)
    ranges = ranges_of(spectra.reassigned(spectra.noise)[rows], spectra.resolution)
    np.testing.assert_allclose(ranges, [[omega, omega]], rtol=0.005)
    assert not has_a_slope(ranges, np.array([omega])).any()


@pytest.mark.parametrize(
    ("omega", "noise", "sources"),
    [(1, 0.03, [(1, -6, 8)]), (14 * 2 * np.pi / (128 * 0.7), 0, ECHOES)],
    ids=["one source", "whole periods with echoes and no noise"],
)
def test_one_tone_gives_one_wavenumber_and_no_slope(omega, noise, sources, tmp_path):
    model = fit(scan_of(tone(omega, sources), noise))
    assert not failed(model) and model.highest_trained_frequency == pytest.approx(omega, rel=0.001)
    k = np.sqrt(omega) * along_x(0.9, 1, 1.1)
    curve = quietly(model.dispersion, k)
    assert list(curve["trained"]) == [False, True, False]
    assert curve["mean"][1] == pytest.approx(omega, rel=0.005)
    assert bool(quietly(model.dispersion, k[1:2, ::-1])["trained"]) == (sources is ECHOES)

    model.save(tmp_path)
    for method in (model.group_velocity, model.damping, bnor.load(tmp_path).group_velocity):
        with pytest.warns(bnor.ExtrapolationWarning, match="only a single frequency"):
            curve = method(k[1:2])
        assert not curve["trained"].any() and curve["mean"].isnull().all()
    assert f"of the zone, at {model.highest_trained_frequency:.4g}" in repr(model)


def test_separate_tones_are_each_used_and_frequencies_chooses_among_them():
    scan = scan_of(tone(0.5) + 0.1 * tone(1.5), noise=0.01)
    k = along_x(*np.sqrt([0.5, 1, 1.5]))
    model = fit(scan)
    assert list(quietly(model.dispersion, k)["trained"]) == [True, False, True] and not failed(model)
    chosen = fit(scan, frequencies=[1, 2])
    assert list(quietly(chosen.dispersion, k)["trained"]) == [False, False, True]
    assert len(chosen.plot("contours").axes) == 2  # one tone, and the colour bar


def test_noise_that_is_louder_at_low_frequencies_does_not_widen_a_tone():
    drift = np.random.default_rng(1).standard_normal((len(TIME), len(GRID), len(GRID))).cumsum(axis=0)
    model = fit(scan_of(tone(1) + 0.005 * drift))
    assert list(quietly(model.dispersion, along_x(0.95, 1, 1.05))["trained"]) == [False, True, False]


def test_frequencies_takes_a_unit_and_is_refused_if_it_leaves_no_wave():
    scan = SMALL.scan()["velocity"]
    in_seconds = scan.assign_coords(time=scan["time"].assign_attrs(units="s"))
    model = fit(in_seconds, period=1, frequencies=["0.08 Hz", "0.16 Hz"])
    k = SMALL.wave_vectors(16)
    exact = SMALL.cell.frequencies(k)[:, 0]
    curve = quietly(model.dispersion, k)
    trained = exact[curve["trained"]]
    assert 0.48 < trained.min() < 0.6 and 0.9 < trained.max() < 1.03
    assert against(curve, exact)[0] < 0.003 and np.isnan(model.band_stop) and not failed(model)
    for nothing in ([4, 5], [100, 200]):
        with pytest.raises(bnor.InputError, match="widen `frequencies`"):
            fit(scan, period=1, frequencies=nothing)


@pytest.mark.parametrize("rocking", [0, 1], ids=["a hum", "a rigid plate that rocks"])
def test_a_motion_whose_phase_does_not_change_fails_the_fit(rocking):
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (len(GRID), len(GRID)))
    shape = (GRID - GRID.mean()) * np.ones_like(gains) if rocking else gains
    model = fit(scan_of(np.sin(0.4 * TIME)[:, None, None] * shape, noise=0.3), period=1)
    assert "fit" in failed(model) and "is no wave" in model.checks["fit"].message


def test_the_driven_plates_waves_have_its_own_poles():
    plate = UniformPlate(bending=0.5, decay=0.02, stretch=0.8, turn=0.3)
    times = 0.5 * np.arange(4096)
    places = np.array([[0, 0], [1e-3, 0], [0, 1e-3]])
    spectrum = np.fft.rfft(plate.response([(1, np.array([-60, -40]))], places, 1, times), axis=0)[260]
    k = -np.angle(spectrum[1:] / spectrum[0]) / 1e-3
    assert plate.poles(k[None]).imag.item() == pytest.approx(2 * np.pi * 260 / 2048, rel=0.001)


@pytest.mark.slow
def test_a_seeded_part_of_the_benchmark_is_right_and_rarely_fails_a_check():
    verdicts = [judged(experiment(seed)) for seed in (11, 12, 13, 15, 16, 18)]
    assert all(verdict["right"] for verdict in verdicts)
    assert sum(verdict["false_alarms"] for verdict in verdicts) <= 1
