"""Records that are no broad hit with echoes: long pulses, tones, one-way and spreading waves, modes and hums."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

import bnor
from benchmarks import ordinary_records
from benchmarks.ordinary_rigs import measurement
from benchmarks.rigs import Experiment, failed_checks, quiet_fit
from benchmarks.truths import uniform_waves
from benchmarks.truths.struck_bar import filtered, kelvin_voigt, maxwell, zener
from bnor.sensors import RecordsBar
from bnor.sensors.records import import_records
from bnor.sensors.spectra import signal_spectra

ELASTIC = uniform_waves.solid(1.0, np.ones_like)
GEL = uniform_waves.solid(1.0, kelvin_voigt(0.1, 1))


def line(motion, dt, x, noise=0.0):
    values = motion + noise * motion.std() * np.random.default_rng(0).standard_normal(motion.shape)
    time = dt * np.arange(len(values))
    return xr.Dataset({"velocity": (("time", "x"), values)}, {"time": time, "x": np.asarray(x, float)})


def pulse(response, dt=0.15, count=500):
    phase = ((dt * np.arange(4 * count) - 14) / 2) ** 2
    return filtered((1 - 2 * phase) * np.exp(-phase), dt, response)[:count]


def one_way(exponent, x):
    return uniform_waves.along_a_bar(exponent, x, length=x[-1], near=0, far=0)


def tone(omega=2.0, x=(0, 0.8, 1.2, 2.1), echo=0.12, exponent=ELASTIC):
    return uniform_waves.steady(exponent, omega, echo, 0.05 * np.arange(4000), np.array(x))


def assert_within_bands(curve, truth, widest=np.inf):
    low, high = curve["bands"].values[[0, -1]]
    assert np.all((low <= truth) & (truth <= high) & (high - low < widest * np.abs(truth)))


@pytest.mark.parametrize(
    ("noise", "ringing"), [(0, 0), (0.001, 0.03), pytest.param(0.01, 0, marks=pytest.mark.slow)]
)
def test_a_long_pulse_gives_its_speed_however_clean_the_gauges(noise, ringing):
    time = 0.002 * np.arange(3000)
    rise, fall = (-np.expm1(-np.clip(time - start, 0, None) / 0.06) for start in (0.1, 1.3))
    load = rise - fall + ringing * np.sin(700 * time) * np.exp(-(((time - 0.3) / 0.05) ** 2))
    x = np.array([2.5, 2.9, 3.3, 3.7])
    bar = uniform_waves.along_a_bar(uniform_waves.solid(5, kelvin_voigt(2e-6, 1)), x, 6.2, near=-1, far=-1)
    model = quiet_fit(line(filtered(load, 0.002, bar), 0.002, x, noise))
    assert not failed_checks(model)
    np.testing.assert_allclose(model.phase_velocity([3, 10, 30])["mean"], 5, rtol=2e-3)


@pytest.fixture(scope="module")
def of_one_tone():
    return quiet_fit(line(tone(), 0.05, [0, 0.8, 1.2, 2.1], 0.01))


def test_one_tone_gives_one_wavenumber(of_one_tone):
    assert not failed_checks(of_one_tone)
    assert "records, at 2\n" in repr(of_one_tone)
    assert_within_bands(of_one_tone.wavenumber([2]), 2)
    assert of_one_tone.wavenumber([2])["mean"].item() == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("method", "points", "reason"),
    [
        ("phase_velocity", [1.8, 2.2], "which lie at 2, so the phase velocity is NaN"),
        ("dispersion", [1.0, 3.0], "which lie at 2, so the frequency is NaN"),
        ("group_velocity", [2], "a steady tone has no group velocity"),
        ("kernel", None, "do not tell a kernel"),
    ],
)
def test_the_rest_of_one_tone_is_nan_with_a_reason(of_one_tone, method, points, reason):
    with pytest.warns(bnor.ExtrapolationWarning, match=reason):
        curve = getattr(of_one_tone, method)(points)
    assert np.isnan(curve["mean"]).all()
    assert np.isnan(curve["bands"]).all()


def test_one_tone_predicts_nothing(of_one_tone):
    assert of_one_tone.highest_trained_frequency == pytest.approx(2, rel=1e-3)
    with pytest.raises(bnor.InputError, match="only steady tones, at 2;"):
        of_one_tone.predict((0, 30 * of_one_tone.period), 10, end_velocity=np.sin)


@pytest.mark.parametrize(("other", "period"), [(1.6, None), (0.4, 0.4)])
def test_two_tones_make_no_curve_between_or_below_them(other, period):
    x = [0, 0.4, 1.2, 2.4]
    model = quiet_fit(line(tone(2, x) + tone(other, x), 0.05, x, 0.01), period=period)
    assert_within_bands(model.wavenumber([other, 2]), np.array([other, 2]))
    with pytest.warns(bnor.ExtrapolationWarning):
        assert np.isnan(model.wavenumber([other / 2, 1.8])["mean"]).all()


def test_a_hum_close_beside_a_tone_gets_no_wavenumber():
    x = [0, 0.5, 1.1, 1.55, 2.25, 3]
    hum = 0.3 * np.sin(2.09 * 0.05 * np.arange(4000))[:, None]
    model = quiet_fit(line(tone(2, x) + hum, 0.05, x, 0.01))
    assert model.wavenumber([2])["mean"].item() == pytest.approx(2, rel=0.05)
    with pytest.warns(bnor.ExtrapolationWarning):
        assert np.isnan(model.wavenumber([2.09])["mean"]).all()


def in_coloured_noise(motion, seed):
    """The noise has passed a low-pass filter, so the highest frequencies do not show its level."""
    noise = np.random.default_rng(seed).standard_normal(motion.shape)
    return motion + 0.05 * signal.lfilter(*signal.butter(4, 0.3), noise, axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_coloured_noise_adds_no_frequency_to_a_tone(seed):
    x = [0, 0.5, 1.1, 1.55, 2.25, 3]
    model = quiet_fit(line(in_coloured_noise(tone(2, x), seed), 0.05, x))
    assert not failed_checks(model)
    assert "records, at 2\n" in repr(model)
    assert_within_bands(model.wavenumber([2]), 2)


@pytest.mark.parametrize("seed", range(2))
def test_an_early_pulse_in_coloured_noise_is_seen_to_start_from_rest(seed):
    """Otherwise the window would open over the pulse, and take most of it away."""
    x = 2 + 0.7 * np.arange(8)
    motion = pulse(one_way(GEL, x), count=2000)
    noisy = in_coloured_noise(0.5 * motion / motion.std(), seed)
    model = quiet_fit(line(noisy, 0.15, x))
    omega = np.array([0.5, 1, 2])
    assert not failed_checks(model)
    assert_within_bands(model.wavenumber(omega), GEL(1j * omega).imag, widest=0.1)
    assert_within_bands(model.attenuation(omega), GEL(1j * omega).real)


@pytest.mark.parametrize("cutoff", [0.1, 0.2])
def test_noise_that_the_channels_share_does_not_take_the_wavenumber_back_to_0(cutoff):
    x = 2 + 0.7 * np.arange(8)
    motion = pulse(uniform_waves.along_a_bar(GEL, x, length=10, near=0, far=0.9), dt=0.1, count=4000)
    noise = np.random.default_rng(0).standard_normal(motion.shape)
    noise = signal.lfilter(*signal.butter(2, cutoff), noise[:, :1] + 0.3 * noise, axis=0)
    model = quiet_fit(line(motion + 0.01 * motion.std() * noise / noise.std(), 0.1, x))
    assert model.highest_trained_frequency < 3  # the pulse has no higher ones


def test_a_hum_in_coloured_noise_is_no_wave():
    x = np.arange(28) * 0.4
    hum = np.sin(2 * 0.05 * np.arange(4000))[:, None] * np.ones(len(x))
    assert "fit" in failed_checks(quiet_fit(line(in_coloured_noise(hum, 0), 0.05, x)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bnor.ExtrapolationWarning")
def test_overtones_that_are_no_wave_seldom_make_a_curve_of_a_tone():
    """Five sensors leave little over, so some peaks of random phase fit by chance."""
    x = [0, 0.3, 0.9, 1.4, 2.1]
    omega = 2 * np.arange(2, 7)[:, None, None]
    curves = 0
    for seed in range(16):
        phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (len(omega), 1, len(x)))
        overtones = 0.03 * np.sin(omega * 0.05 * np.arange(4000)[:, None] + phases).sum(axis=0)
        model = quiet_fit(line(in_coloured_noise(tone(2, x) + overtones, seed), 0.05, x))
        curves += np.isfinite(model.wavenumber([3, 5, 7])["mean"]).any()
    assert curves <= 4


def test_tones_in_separate_records_are_each_used_and_the_gap_between_them_is_kept_when_stored(tmp_path):
    x = [0, 0.3, 0.8, 1.2, 2.1]
    water = uniform_waves.water(1.3, 0.5)
    hits = [line(tone(omega, x, 0.3, water), 0.05, x, 0.01) for omega in (1.2, 3.0)]
    with pytest.warns(bnor.ExtrapolationWarning, match="kernel"):
        quiet_fit(hits).save(tmp_path)
    model = bnor.load(tmp_path)
    assert not failed_checks(model)
    assert_within_bands(model.wavenumber([1.2, 3]), water(np.array([1.2j, 3j])).imag, widest=0.5)
    with pytest.warns(bnor.ExtrapolationWarning, match="at 1.2 and at 3"):
        assert np.isnan(model.wavenumber([2])["mean"]).all()


@settings(max_examples=15)
@given(st.floats(1, 20), st.floats(0, 0.01), st.floats(0, 6), st.floats(-20, 20))
def test_the_rows_of_a_damped_tone_all_lie_at_its_own_complex_frequency(omega, decay, phase, power):
    pole = 1j * omega - decay
    x = np.array([0, 1, 2.5]) / omega
    motion = 2.0**power * np.exp(pole * (0.05 * np.arange(4000)[:, None] - x) + 1j * phase).real
    records = import_records([line(motion, 0.05, x)], RecordsBar(records="unused"), 10**6)
    rows = signal_spectra(records, np.ones(3, bool))
    assert np.abs(rows.s - pole).max() < 0.05 * records.resolution


TIME = 0.05 * np.arange(1500)[:, None]


@pytest.mark.parametrize(
    "motion",
    [
        pytest.param(np.sin(6 * TIME) * np.linspace(0.9, 1.1, 6), id="hum"),
        pytest.param(np.sin(6 * TIME) * [1, 1.3, 1.4, 1.3, 1, 0.6], id="hum like a standing wave"),
        pytest.param(np.exp(-0.03 * TIME) * np.sin(2 * TIME) * (TIME > 3) * np.ones(6), id="crosstalk"),
        pytest.param(np.sin(25 * (TIME + 0.05 * np.arange(6) / 6)), id="hum through a multiplexer"),
    ],
)
def test_one_signal_on_every_channel_is_no_wave(motion):
    model = quiet_fit(line(motion, 0.05, [0, 0.4, 1.2, 2, 3.2, 4.8], 0.02))
    assert "whose phase clearly changes" in failed_checks(model)["fit"]


def test_a_wave_that_crosses_the_sensors_within_a_step_has_no_known_speed_unless_they_are_sampled_at_once():
    x = np.array([5, 5.1, 5.3])
    records = line(pulse(one_way(ELASTIC, x), dt=0.25), 0.25, x, 0.001)
    assert "known within a factor of 2" in failed_checks(quiet_fit(records))["fit"]
    model = quiet_fit(records, gain_error=0, delay_error=0)
    assert not failed_checks(model)
    assert_within_bands(model.phase_velocity([1]), 1, widest=0.05)


def test_a_hum_beside_a_wave_is_left_out_though_a_multiplexer_reads_it():
    x = np.array([3, 3.3, 4.1, 5])
    motion = pulse(one_way(GEL, x), count=800) + 0.2 * np.sin(
        6 * 0.15 * np.add.outer(np.arange(800), np.arange(4) / 4)
    )
    model = quiet_fit(line(motion, 0.15, x, 0.01))
    assert model.highest_trained_frequency < 4
    assert_within_bands(model.wavenumber([1]), GEL(np.array([1j])).imag, widest=0.6)


def test_frequencies_choose_what_is_fitted():
    rig = Experiment(samples=1500)
    records = rig.records()
    records["time"].attrs["units"] = "s"
    model = rig.fit(records, frequencies=["0.2 Hz", "0.5 Hz"])
    with pytest.warns(bnor.ExtrapolationWarning):
        assert np.isnan(model.wavenumber([1.1, 1.3, 3.1, 3.3])["mean"]).values.tolist() == [
            True,
            False,
            False,
            True,
        ]
    assert_within_bands(model.wavenumber([2]), rig.wave(np.array([2]))[0], widest=0.01)
    with pytest.raises(bnor.InputError, match="frequencies: none of the records' own lies from 50 to 60"):
        rig.fit(records, frequencies=[50, 60])


@pytest.mark.parametrize(("spacing", "noise"), [(0.2, 0), (1.0, 0.003)])
def test_a_one_way_pulse_gets_no_constant_added_to_its_loss(spacing, noise):
    """The farthest sensors of the second rig see the pulse late in the record."""
    solid = uniform_waves.solid(1.0, zener(0.03, 1))
    x = 5 + spacing * np.arange(40)
    model = quiet_fit(line(pulse(one_way(solid, x)), 0.15, x, noise))
    omega = np.array([0.2, 0.4, 1.6])
    truth = solid(1j * omega).real
    assert not failed_checks(model)
    assert_within_bands(model.attenuation(omega), truth)
    added = np.mean(model.attenuation(omega)["mean"].values - truth)
    assert abs(added) * np.ptp(x) < 0.2 * 0.03  # a fifth of the gains' trend, which the bands allow for


def test_a_trend_in_the_gains_is_in_the_bands_unless_the_gains_are_said_to_be_exact():
    x = 5 + 0.1 * np.arange(60)
    motion = pulse(one_way(GEL, x))
    omega = np.array([0.5, 1])
    truth = GEL(1j * omega).real
    for trend in (-0.06, 0.06):
        model = quiet_fit(line(motion * np.exp(np.linspace(0, trend, 60)), 0.15, x, 0.002))
        assert_within_bands(model.attenuation(omega), truth)
    assert_within_bands(quiet_fit(line(motion, 0.15, x, 0.002), gain_error=0).attenuation(omega), truth, 0.1)


@pytest.mark.parametrize("x", [np.arange(3, 12.0), np.array([-7, -4.5, -3, 3, 3.6, 6, 9])])
def test_waves_that_spread_from_a_given_source_have_the_materials_own_loss(x):
    records = line(pulse(uniform_waves.from_a_point(GEL, np.abs(x))), 0.15, x + 2, 0.02)
    model = quiet_fit(records, source=2)
    omega = np.array([0.5, 1, 2])
    assert not failed_checks(model)
    assert_within_bands(model.wavenumber(omega), GEL(1j * omega).imag, widest=0.25)
    np.testing.assert_allclose(model.attenuation(omega)["mean"], GEL(1j * omega).real, rtol=0.2)


def test_loss_that_looks_like_spreading_is_named_unless_an_echo_shows_that_it_is_none():
    x = np.arange(3, 12.0)
    message = failed_checks(quiet_fit(line(pulse(uniform_waves.from_a_point(GEL, x)), 0.15, x, 0.02)))[
        "spreading"
    ]
    assert "give their source" in message
    flowing = uniform_waves.along_a_bar(uniform_waves.solid(1.0, maxwell(0.15, 1)), x, 12, near=1, far=1)
    assert not failed_checks(quiet_fit(line(pulse(flowing, count=900), 0.15, x, 0.02)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"source": 0.8}, "source: the sensor 'x = 0.8' is at the source"),
        ({"source": 0, "period": 0.4}, "source: waves spread only in a uniform plane"),
        ({"gain_error": -1}, "gain_error"),
    ],
)
def test_settings_that_cannot_hold_are_refused(given, message):
    with pytest.raises(bnor.InputError, match=message):
        quiet_fit(Experiment(samples=200).records(), **given)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_all_the_separate_modes_of_a_ring_are_used(seed):
    ring = uniform_waves.Ring(16, viscosity=0)
    amplitudes = [1, 1j] @ np.random.default_rng(seed).standard_normal((2, 15))
    motion = ring.ringing(amplitudes, 0.2 * np.arange(2000), np.arange(16))
    model = quiet_fit(line(motion, 0.2, range(16)), period=1)
    omega = np.array([0.4, 1, 1.5, 1.9])
    assert not failed_checks(model)
    np.testing.assert_allclose(model.wavenumber(omega)["mean"], 2 * np.arcsin(omega / 2), rtol=2e-3)
    assert model.band_stop == pytest.approx(2, rel=2e-3)


@pytest.mark.slow
def test_the_sensor_beside_a_shaker_is_not_taken_for_a_noisy_one():
    """Five storeys are shaken at the roof, whose acceleration alone has the force's highest frequencies."""
    stiffness = 400 * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))
    stiffness[4, 4] = 400
    damping = 0.04 * linalg.sqrtm(stiffness).real
    system = np.block([[np.zeros((5, 5)), np.eye(5)], [-stiffness, -damping]])
    drive = np.eye(10)[:, 9:]
    force = np.random.default_rng(1).standard_normal(30_000)
    _, motion, _ = signal.lsim((system, drive, system[5:], drive[5:]), force, np.arange(30_000) / 100)
    model = quiet_fit(line(motion, 0.01, range(5), 0.05), period=1)
    assert not failed_checks(model)
    assert model.band_stop == pytest.approx(40, rel=2e-3)


@pytest.mark.parametrize(
    ("omega", "x"), [(2.6, [0, 2, 5, 7, 10]), (1.4, [3, 3.7, 9.5]), (2.1, [3, 3.7, 10.63])]
)
def test_a_tone_that_another_wavenumber_fits_as_well_fails_aliasing(omega, x):
    records = line(tone(omega, x, 0.5, uniform_waves.solid(1, kelvin_voigt(0.005, 1))), 0.05, x, 0.02)
    assert "That is aliasing" in failed_checks(quiet_fit(records))["aliasing"]


def test_modes_that_ring_down_far_apart_do_not_tell_their_attenuation_exactly():
    """It is their rate of decay over the group velocity, which they do not tell."""
    ring = uniform_waves.Ring(40, viscosity=0.005)
    amplitudes = np.isin(np.arange(1, 40), [2, 9])
    model = quiet_fit(line(ring.ringing(amplitudes, 0.2 * np.arange(4000), np.arange(8)), 0.2, range(8)))
    omega = ring.poles.imag[amplitudes]
    assert_within_bands(model.attenuation(omega), ring.exponent(1j * omega).real)


def test_a_fit_whose_waves_gain_energy_has_bands_that_are_as_wide_as_that_gain():
    x = np.arange(3, 12.0)
    model = quiet_fit(line(pulse(one_way(GEL, x)), 0.15, x, 0.01), source=0)  # but they do not spread
    assert_within_bands(model.attenuation([0.4]), GEL(np.array([0.4j])).real)


def test_the_benchmark_sees_a_wrong_curve_and_a_missing_wave():
    _, rig = measurement(seed=2, number=3)
    assert ordinary_records.outcome_of(rig).is_right
    slower = replace(rig, exponent=lambda s: 2 * rig.exponent(s))
    assert ordinary_records.outcome_of(slower).is_wrong_in_silence
    assert ordinary_records.outcome_of(replace(rig, exponent=None)).is_wrong_in_silence


@pytest.mark.slow
def test_a_seeded_part_of_the_benchmark_of_ordinary_records():
    found = ordinary_records.measure(count=32, seed=6)
    assert found["ordinary_records_all_wrong_in_silence"] <= 1
    assert found["ordinary_records_all_right"] >= 25
    assert found["ordinary_records_all_right_with_an_alarm"] <= 4
