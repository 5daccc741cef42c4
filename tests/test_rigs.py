"""Records as real rigs make them: what is taken as it comes, what is flagged by its cause, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, chirp, lfilter

import bnor
from benchmarks.rigs import Experiment, failed_checks
from benchmarks.truths.struck_bar import filtered

RIG = Experiment(samples=2000)
STEPS = np.arange(8000.0)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def random_numbers(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def begun_late(force):
    return RIG.records(RIG.motion(force)[len(force) // 2 :])


def steady_noise():
    return begun_late(lfilter(*butter(4, [0.005, 0.11], "band"), random_numbers(len(STEPS))))


def slow_sweep():
    """It starts with waves that are too slow to show in second differences."""
    return begun_late(chirp(STEPS, -0.06, len(STEPS), 0.06))


def steady_noise_on_a_long_bar():
    """Its lowest modes stand out, with deep dips between them."""
    rig = replace(RIG, cells=30, sensors=(0, 1, 5, 9, 14, 19, 24, 28))
    force = lfilter(*butter(4, [0.003, 0.12], "band"), random_numbers(26_000))
    return rig.records(rig.motion(force)[13_000:])


def struck_at_once():
    rig = replace(RIG, sensors=(0, 1, 5, 9, 14, 19))
    return rig.records(rig.motion()[91:])  # the force reaches a thousandth of its peak eight samples later


def a_sharp_hit_on_three_far_sensors():
    rig = replace(RIG, cells=30, sensors=(0, 1, 29), depth=0.25, samples=3700)
    return rig.records(rig.motion(np.exp(-(((RIG.dt * STEPS[:3700] - 12) / 0.2) ** 2))))


def drifting():
    free = replace(RIG, order=0, noise=0)
    motion = free.motion(np.exp(-(((RIG.dt * STEPS[:2000] - 6) / 0.35) ** 2)))
    ringing = np.sqrt(motion.var(axis=1).mean())
    assert motion.std() > 10 * ringing
    return free.records(motion + 0.003 * ringing * random_numbers(*motion.shape))


def a_million_samples():
    motion = replace(RIG, sensors=(2, 3, 6, 11), samples=12_000).motion()
    values = np.pad(motion, [(0, 10**6 - len(motion)), (0, 0)])
    values += 0.01 * motion[:2000].std() * random_numbers(*values.shape)
    return replace(RIG, sensors=(2, 3, 6, 11), noise=0).records(values)


def several_at_one_place():
    return replace(RIG, sensors=(2, 2, 3, 6, 6, 9)).records()


def on_every_third_cell():
    """The fit follows the phase up from long waves, so it needs no two sensors in neighbouring cells."""
    return replace(RIG, sensors=(1, 4, 7, 10, 13, 16)).records()


def from_an_oscilloscope():
    """It has eight bits, so several samples of a round peak are equal."""
    records = RIG.records()
    step = np.abs(records["velocity"]).max() / 120
    return step * (records / step).round()


def a_misfire_among_the_hits():
    return [RIG.records(), 0 * RIG.records()]


def three_accelerometers_over_two_hits():
    rig = replace(RIG, sensors=(2, 3, 6), depth=0.3, order=2)
    return [rig.records(), replace(rig, seed=1, samples=1500).records()]


@pytest.mark.parametrize(
    "records",
    [
        slow(steady_noise),
        slow(slow_sweep),
        slow(steady_noise_on_a_long_bar),
        slow(struck_at_once),
        slow(a_sharp_hit_on_three_far_sensors),
        drifting,
        on_every_third_cell,
        slow(from_an_oscilloscope),
        slow(a_million_samples),
        slow(several_at_one_place),
        slow(a_misfire_among_the_hits),
        three_accelerometers_over_two_hits,
    ],
)
def test_records_are_taken_as_they_come(records):
    model = RIG.fit(records())
    assert not failed_checks(model)
    assert model.band_stop == pytest.approx(RIG.band_stop, rel=2e-3)
    omega = np.array([2.0, 3.0])
    low, high = model.attenuation(omega)["bands"].values[[0, -1]]
    truth = RIG.wave(omega)[1]
    assert np.all((truth / 2 < low) & (low < truth) & (truth < high) & (high < 2 * truth))


@pytest.mark.slow
def test_a_sweep_that_fills_its_record_has_the_tapers_error_in_its_bands():
    rig = replace(RIG, cells=30, sensors=(0, 1, 5, 9, 14, 19, 24, 28))
    steps = STEPS[:3200]
    force = chirp(steps, 0.056, len(steps), 0.0024, phi=-90) * -np.expm1(-((steps / 60) ** 2))
    omega = rig.band_stop * np.array([0.25, 0.5, 0.75])
    low, high = rig.fit(rig.records(rig.motion(force))).attenuation(omega)["bands"].values[[0, -1]]
    assert np.all((low < rig.wave(omega)[1]) & (rig.wave(omega)[1] < high))


@pytest.mark.parametrize("sensors", [slow(RIG.sensors), (2, 3, 6, 11)])
def test_a_reversed_sensor_is_named_and_turned_round(sensors):
    records = replace(RIG, sensors=sensors).records()
    records["velocity"][:, 1] *= -1
    model = RIG.fit(records)
    assert list(failed_checks(model)) == ["channels"]
    assert "reversed, and turned round: 'x = 1.2'." in model.checks["channels"].message
    assert model.band_stop == pytest.approx(RIG.band_stop, rel=1e-3)


def test_dead_and_noisy_channels_are_named_and_left_out():
    records = replace(RIG, gains=0.03).records()
    records["velocity"][:, 2] = 0.3
    records["velocity"][:, 5] += 0.3 * records["velocity"][:, 5].std().item() * random_numbers(RIG.samples)
    model = RIG.fit(records)
    assert list(failed_checks(model)) == ["channels"]
    assert "dead, and left out: 'x = 1.6'; noisy, and left out: 'x = 2.8'" in model.checks["channels"].message
    assert model.band_stop == pytest.approx(RIG.band_stop, rel=1e-3)


@pytest.mark.slow
def test_a_channel_that_is_upright_at_some_frequencies_and_reversed_at_others_is_left_out():
    time = RIG.dt * STEPS[: RIG.samples]
    motion = RIG.motion(RIG.hit() + 2 * np.sin(4 * time) * np.exp(-(((time - 30) / 6) ** 2)))
    motion[:, 3] = filtered(motion[:, 3], RIG.dt, lambda s: 9 / (s * s + 0.6 * s + 9))  # its mount rings
    assert "noisy, and left out: 'x = 2'." in failed_checks(RIG.fit(RIG.records(motion)))["channels"]


@pytest.mark.slow
def test_a_dead_sensor_that_is_held_out_is_named_and_condemns_nothing():
    records = RIG.records()
    records["velocity"][:, 3] = 0
    failed = failed_checks(RIG.fit(records, held_out=["2.0"]))
    assert list(failed) == ["channels"]
    assert "dead, and left out: 'x = 2'" in failed["channels"]


def test_a_held_out_sensor_is_predicted():
    assert "held-out sensor is missed by 0." in RIG.fit(held_out=["2.0"]).checks["fit"].message
    records = RIG.records()
    records["velocity"][:, 3] *= -1
    assert "held-out sensor is missed by 200" in failed_checks(RIG.fit(records, held_out=["2.0"]))["fit"]


def clipped_by_the_converter():
    records = RIG.records()
    top = 0.6 * np.abs(records["velocity"]).max().item()
    return records.clip(-top, top)


def clipped_under_the_noise():
    motion = RIG.motion()
    top = 0.85 * np.abs(motion).max()
    return RIG.records(motion.clip(-top, top))


def softly_saturated():
    motion = RIG.motion()
    limit = 2 * np.abs(motion).max()
    return RIG.records(limit * np.tanh(motion / limit))


def one_of_three_hisses():
    records = replace(RIG, sensors=(2, 3, 6)).records()
    records["velocity"][:, 1] += 0.3 * records["velocity"].std().item() * random_numbers(RIG.samples)
    return records


def ill_matched():
    """The first sensor is twice as sensitive, and among four none can be outvoted. The last is eight steps late."""
    return replace(RIG, sensors=(2, 3, 6, 11), delays=(0, 0, 0, 8)).records() * [2, 1, 1, 1]


def softly_hit():
    phase = (RIG.dt * STEPS[: RIG.samples] - 15) / 3
    return RIG.records(RIG.motion(phase * np.exp(-(phase**2))))


def weak_resonators():
    """Each has a thousandth of a cell's mass, and rings at 2."""

    def mass(s):
        return 0.0004 * (4 + 0.08 * s) / (s * s + 0.08 * s + 4)

    return RIG.records(RIG.motion(bar=[[replace(first, attached=mass), *rest] for first, *rest in RIG.bar()]))


def gauges_in_pairs():
    return replace(RIG, sensors=(2, 2, 9, 9)).records().assign_coords(x=[0.8, 0.803, 3.6, 3.603])


def at_two_depths():
    records = RIG.records()
    deeper = replace(RIG, depth=0.3).records()
    return records.isel(x=[0, 1, 3, 6]).merge(deeper.isel(x=[2, 5]), join="outer", compat="no_conflicts")


def two_modes():
    quicker = replace(RIG, layers=((0.2, 3.0, 1.0), (0.2, 1.0, 1.0)))
    slower = RIG.motion()
    other = quicker.motion(np.repeat(RIG.hit(), 2))[::2]
    return RIG.records(slower + other * slower.std() / other.std())


def hiss():
    return RIG.records(random_numbers(600, 8))


@pytest.mark.parametrize(
    ("records", "check", "words"),
    [
        (clipped_by_the_converter, "channels", "clipped, which biases every result: 'x = 0.8'"),
        slow(clipped_under_the_noise, "channels", "clipped, which biases every result: 'x = 0.8'"),
        slow(softly_saturated, "channels", "clipped, which biases every result: 'x = 0.8'"),
        slow(one_of_three_hisses, "channels", "noisy, but cannot be spared: 'x = 1.2'"),
        slow(
            ill_matched,
            "channels",
            "of another gain than the rest: 'x = 0.8'; out of step with the rest: 'x = 4.4'",
        ),
        (softly_hit, "in_range", "sharper hit"),
        (weak_resonators, "resonance", "stands out most near 2.0"),
        slow(gauges_in_pairs, "stations", "2 stations"),
        (at_two_depths, "depth", "different depths"),
        slow(replace(RIG, scatter=0.4).records, "scatter", "too disordered"),
        slow(two_modes, "fit", "no single wave"),
        (hiss, "fit", "no single wave"),
    ],
)
def test_records_that_cannot_be_trusted_fail_a_check_that_says_why(records, check, words):
    assert words in failed_checks(RIG.fit(records()))[check]


@pytest.mark.parametrize(
    ("chosen", "settings", "message"),
    [
        ({"x": [0, 1]}, {}, "2 sensors are left"),
        ({"x": [0, 0, 5, 5]}, {}, "at 2 stations"),
        ({"time": slice(30)}, {}, "records need 64"),
        ({}, {"held_out": ["ch9"]}, "no sensor 'ch9'"),
        ({}, {"model": "paper"}, "dense field"),
    ],
)
def test_bad_records_are_refused(chosen, settings, message):
    with pytest.raises(bnor.InputError, match=message):
        RIG.fit(RIG.records().isel(chosen), **settings)


def test_a_dense_field_still_needs_distinct_positions():
    twice = replace(RIG, order=0).records().isel(x=[0, 0, 1, 2, 3, 4, 5, 6, 7])
    with pytest.raises(bnor.InputError, match="not all distinct"):
        bnor.fit(data=twice, horizon=1.2, progress=False)
