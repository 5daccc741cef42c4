"""The refined model against closed forms and sums of echoes, and what it lends to the paper's model."""

import json
import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from bars import BRIEF, PAPER, SMALL, chain_waves, import_cases, waves
from hypothesis import given, settings
from hypothesis import strategies as st

import bnor
from benchmarks import refined as benchmark
from benchmarks.fields import Medium, as_dataset, packet, pulse, tone
from benchmarks.truths import driven_bar
from benchmarks.truths.bar import bar_field
from benchmarks.truths.struck_bar import stop_band
from bnor.cases import Cases
from bnor.ridge import measure, segments_of, symbol_of

pytestmark = pytest.mark.filterwarnings("error::bnor.FitWarning")

PERIODIC = Medium("the paper's", np.array([[0.2, 0.2], [1, 0.25], [1, 1]]))
RANDOM = replace(PERIODIC, disorder=(0.5, 0, 0))
BAND_STOP = 5 * np.arccos(2 / 3)  # where cos(k p) = (9 c^3 - 7 c) / 2 is -1, with c = cos(w / 5)
OMEGA = np.linspace(0.4, 3.7, 12)
X = np.arange(0, 20, 0.047)


def layers(medium=PERIODIC, seed=0):
    return medium.layout(30, np.random.default_rng(seed))


def tones(bar, omega=(0.7, 1.4, 2.1, 2.8, 3.5, 3.85)):
    time = 40 + 0.02 * np.arange(101)
    return as_dataset(driven_bar.displacement(bar, [tone(w, 20) for w in omega], time, X, 12), time, X)


def struck(bar, width, x=X):
    time = 0.02 * np.arange(1501)
    return as_dataset(driven_bar.displacement(bar, [pulse(width)], time, x, 10 / width), time, x)


def noisy(data, share, seed=0):
    u = data["displacement"]
    noise = u.copy(data=np.random.default_rng(seed).standard_normal(u.shape))
    return data.assign(displacement=u + share * u.std(["time", "x"]) * noise)


def refined(data, **settings):
    return bnor.fit(data=data, model="refined", **settings)


def papers(data, **settings):
    with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
        return bnor.fit(data=data, mcmc=BRIEF, progress=False, **settings)


def failing(model):
    return {name for name, check in model.checks.items() if not check.holds} - {"converged"}


def flagged(data, **settings):
    with pytest.warns(bnor.FitWarning):
        return refined(data, **settings)


def against(model, k, omega):
    """Return the largest relative error of frequency, the share inside the 95 % band, and its median half-width."""
    curve = model.dispersion(k) / omega - 1
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    return float(abs(curve["mean"]).max()), np.mean((low < 0) & (high > 0)), np.median(high - low) / 2


@cache
def hit():
    return struck(layers(), width=0.4)


@pytest.fixture(scope="module")
def model():
    return refined(noisy(tones(layers()), 0.01))


@pytest.fixture(scope="module")
def paper_on_a_hit():
    return papers(hit())


def test_the_sum_of_echoes_agrees_with_the_characteristics_and_with_bloch():
    times = np.array([5.0, 20])
    ours = driven_bar.displacement(
        PERIODIC.layout(8, np.random.default_rng(0)), [pulse(0.5)], times, X[:170], 20
    )
    theirs = bar_field(*PERIODIC.cell, 20, times, X[:170], end_velocity=pulse(0.5))
    np.testing.assert_allclose(ours[0], theirs, atol=1e-6)
    long_bar = PERIODIC.layout(4000, np.random.default_rng(0))
    np.testing.assert_allclose(
        driven_bar.mean_wavenumber(long_bar, OMEGA), PERIODIC.wavenumbers(OMEGA), rtol=1e-4
    )


def test_a_periodic_bars_curve_period_and_band_stop_are_found_with_no_setting(model):
    error, inside, half_width = against(model, PERIODIC.wavenumbers(OMEGA), OMEGA)
    assert error < 3e-4 and inside > 0.8 and half_width < 3e-4
    low, high = model.band_stop_range
    assert low < BAND_STOP < high < 1.005 * low and model.band_stop == pytest.approx(BAND_STOP, rel=1e-3)
    assert model.period == pytest.approx(0.4, rel=1e-3) and isinstance(model, bnor.Posterior)
    assert float(model.kernel()["xi"][-1]) == pytest.approx(6 * 0.4, abs=0.05)


def test_the_group_velocitys_band_holds_blochs(model):
    exact = 2e-4 / (PERIODIC.wavenumbers(OMEGA + 1e-4) - PERIODIC.wavenumbers(OMEGA - 1e-4))
    low, high = model.group_velocity(OMEGA)["bands"].sel(quantile=[0.0015, 0.9985]).values
    assert np.all((low < exact) & (exact < high) & (high < 1.02 * low))


def test_the_kernel_table_gives_the_same_waves_in_another_solver(model, tmp_path):
    model.write_kernel_table(tmp_path / "kernel.csv")
    table = np.genfromtxt(tmp_path / "kernel.csv", delimiter=",", names=True)
    dx, dt = table["dx"][0], table["dt"][0]
    squares = 2 * dx * (1 - np.cos(np.outer(PERIODIC.wavenumbers(OMEGA), table["xi"]))) @ table["kernel"]
    np.testing.assert_allclose(2 / dt * np.arcsin(dt / 2 * np.sqrt(squares)), OMEGA, rtol=3e-4)


def test_past_the_data_its_curve_warns(model):
    with pytest.warns(bnor.ExtrapolationWarning, match="known up to the wavenumber 7.85"):
        model.dispersion([9])


def test_a_sharp_hit_is_fitted_below_the_gap_by_both(paper_on_a_hit):
    model = refined(hit())
    assert model.band_stop == pytest.approx(BAND_STOP, rel=1e-3)
    assert "reaches past the first gap" in refined(struck(layers(), 0.25)).checks["first_band"].message
    assert paper_on_a_hit.band_stop == pytest.approx(BAND_STOP, rel=0.03) and not failing(paper_on_a_hit)
    assert paper_on_a_hit.band_stop_range == model.band_stop_range


def test_a_short_window_of_a_hit_fails_first_band_in_both():
    short = hit().isel(time=slice(600, 700))
    assert "too short" in flagged(short).checks["first_band"].message
    assert "first_band" in failing(papers(short, horizon=1.2))


def test_tones_past_the_gap_are_left_out_by_both():
    data = tones(layers(), omega=(1, 2, 3, 3.8, 7, 8))
    assert refined(data).band_stop == pytest.approx(BAND_STOP, rel=2e-3)
    assert import_cases([data])[0].names == ("0", "1", "2", "3")


@pytest.mark.parametrize("frequencies", [[0, 3], [1.5, 3]])
def test_frequencies_choose_the_waves_of_both(frequencies):
    low, high = frequencies
    for data in (tones(layers()), hit()):
        with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
            assert 2.7 < refined(data, frequencies=frequencies).highest_trained_frequency <= high
        typical = import_cases([data], frequencies=frequencies)[0].frequencies()
        assert low < typical.min() and typical.max() < high


def test_frequencies_and_period_may_have_units():
    data = tones(layers())
    data = data.assign_coords(
        time=("time", data["time"].values, {"units": "ms"}), x=("x", X, {"units": "mm"})
    )
    model = refined(data, frequencies=[0, "580 Hz"], period="400 um")
    assert model.highest_trained_frequency == pytest.approx(3.5, rel=0.02) and model.period == pytest.approx(
        0.4
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequencies": [30, 40]}, "frequencies: no wave is left.* are 0.9.* to 4.7"),
        ({"frequencies": [2, 2]}, "lower frequency first"),
        ({"frequencies": [1, "2 Hz"]}, "a unit with both"),
        ({"frequencies": [1]}, "frequencies"),
        ({"period": 0.01}, "shorter than the grid spacing"),
    ],
)
def test_a_bad_choice_is_refused_with_its_cure(settings, message):
    with pytest.raises(bnor.InputError, match=message):
        refined(chain_waves(), **settings)


def test_a_field_too_small_to_choose_a_horizon_for_is_refused():
    with pytest.raises(bnor.InputError, match=r"61 times and 8 points.*`records`"):
        refined(chain_waves().isel(x=slice(8)))


def test_a_period_that_the_ripple_contradicts_fails():
    message = flagged(tones(layers()), period=0.2).checks["period"].message
    assert float(re.search(r"the data's is (\d\.\d+)", message)[1]) == pytest.approx(0.4, rel=1e-3)


def test_waves_that_all_lie_past_the_gap_fail_first_band():
    assert "first_band" in failing(flagged(tones(layers(), omega=(6.5, 7, 8, 9))))
    assert "check the period's units" in flagged(chain_waves(), period=40).checks["first_band"].message


def test_a_given_period_serves_a_grid_of_one_point_a_cell():
    time, x = 0.02 * np.arange(2000), 0.4 * np.arange(50)
    model = refined(
        as_dataset(driven_bar.displacement(layers(), [pulse(0.5)], time, x, 20), time, x), period=0.4
    )
    assert model.band_stop == pytest.approx(BAND_STOP, rel=5e-4)


@pytest.mark.parametrize(
    ("moduli", "densities"), [([1, 0.25, 1, 0.4], [1, 1, 1, 1]), ([1, 0.25, 1, 0.25], [1, 1, 1.3, 1.3])]
)
def test_a_cell_whose_second_harmonic_is_the_stronger_has_its_whole_period(moduli, densities):
    cell = Medium("four layers", np.array([np.full(4, 0.1), moduli, densities]))
    model = refined(struck(layers(cell), width=0.7, x=np.arange(0, 20, 0.045)))
    assert model.period == pytest.approx(0.4, rel=1e-3)
    assert model.band_stop == pytest.approx(stop_band(cell.slabs)[0], rel=0.01)


def test_a_faint_fundamental_that_an_alias_hides_fails_the_fit_until_it_is_given():
    cell = Medium("four layers", np.array([np.full(4, 0.1), [1, 0.25, 1, 0.25], [1, 1, 1.3, 1.3]]))
    data = struck(layers(cell), width=0.7)  # 17 spacings are two periods
    assert "fit" in failing(flagged(data))
    assert refined(data, period=0.4).band_stop == pytest.approx(stop_band(cell.slabs)[0], rel=1e-3)


@pytest.mark.parametrize("contrast", [1.15, 1.3, 1.5])
def test_a_pulse_that_reaches_past_a_narrow_gap_is_fitted_below_it(contrast):
    cell = Medium("weak", np.array([[0.2, 0.2], [1, 1 / contrast], [1, 1]]))
    low, high = refined(struck(layers(cell), width=0.3)).band_stop_range
    assert low < stop_band(cell.slabs)[0] < high < 1.03 * low


def test_a_jump_in_the_phase_velocity_places_a_gap_that_has_no_ripple():
    k = np.linspace(0.05, 14, 1000)
    omega = np.where(k < 7.8, 5 * np.sin(k / 5.5), 1.1 * k)
    time, x = 0.02 * np.arange(1500), 0.05 * np.arange(800)
    u = (np.exp(-((k / 9) ** 2)) * np.cos(np.outer(time, omega))) @ np.cos(np.outer(k, x - 20))
    model = refined(as_dataset(u[None], time, x))
    assert model.highest_trained_frequency < 5 and against(model, k[100:500], omega[100:500])[0] < 1e-3


def test_a_graded_bar_fails_uniform_in_both_and_shows_no_band_stop():
    bar = np.array([np.full(600, 0.05), 0.4 * (1 + 0.2 * np.minimum(np.arange(600) / 400, 1)), np.ones(600)])
    model = flagged(tones(bar))
    assert failing(model) == {"uniform"} and np.isnan(model.band_stop)
    paper = papers(tones(bar), horizon=1.2)
    assert "uniform" in failing(paper) and "neither model" in repr(paper)


def test_two_materials_that_are_joined_fail_uniform():
    bar = layers()
    bar[1, 50:] *= 1.1
    assert "uniform" in failing(flagged(tones(bar)))


def test_layers_whose_period_grows_along_the_bar_fail_uniform():
    bar = layers()
    bar[0] *= 1 + np.arange(bar.shape[1]) / 1000
    assert "between the bar's halves" in flagged(tones(bar)).checks["uniform"].message


def test_two_bars_given_as_one_widen_the_band_or_fail_the_fit():
    def with_another(factor):
        other = struck(layers() * [[1], [factor], [1]], width=0.9).assign_coords(case=["other"])
        return [struck(layers(), width=0.9), other]

    low, high = refined(with_another(0.98)).band_stop_range
    assert low < BAND_STOP * 0.99**0.5 < high and high / low > 0.98**-0.5
    assert "fit" in failing(flagged(with_another(0.9)))


def test_a_failed_fit_rules_out_no_band_stop_and_lends_no_band():
    data = [chain_waves(), waves([2], [4]).assign_coords(case=["other"])]
    model = flagged(data, held_out=["other"])
    assert failing(model) == {"fit"} and "unknown, since the fit has failed" in repr(model)
    paper = papers(data, held_out=["other"], horizon=1)
    assert model.band_stop_range == paper.band_stop_range == (0, np.inf)
    assert "embedded" not in paper.predict((0, 20), [5], end_velocity=packet(2, 4))["model"]


def test_two_tones_or_only_slow_ones_fail_in_range():
    assert failing(flagged(tones(layers(), omega=(1, 3)))) == {"in_range"}
    assert "rests on the prior" in flagged(tones(layers(), omega=(0.7, 1.4, 2.1))).checks["in_range"].message


def test_a_uniform_bar_shows_no_band_stop_and_says_so():
    k = np.arange(1.0, 6)
    model = refined(waves(2 * k, k))
    assert np.isnan(model.band_stop) and model.period is None and "not shown by the waves" in repr(model)
    assert model.band_stop_range == (pytest.approx(10, rel=0.02), np.inf)


def test_random_layers_have_the_right_speed_within_bands_of_the_right_size():
    found = [refined(tones(layers(RANDOM, seed))).group_velocity([0]) for seed in range(6)]
    speeds = xr.concat(found, "layout").squeeze() / PERIODIC.speed - 1
    low, high = speeds["bands"].sel(quantile=[0.025, 0.975]).values.T
    assert abs(speeds["mean"].mean()) < 0.015 and np.sum((low < 0) & (high > 0)) >= 5
    assert 0.01 < np.median(high - low) / 2 < 0.05


def test_a_given_wave_speed_fixes_a_random_bars_long_waves():
    speed = refined(tones(layers(RANDOM)), wave_speed=0.632).group_velocity([0])["bands"]
    np.testing.assert_allclose(speed.sel(quantile=[0.025, 0.975]), 0.632, rtol=0.005)


def test_a_wave_speed_that_the_data_contradicts_fails_and_is_not_used():
    model = flagged(tones(layers()), wave_speed=0.7)
    assert failing(model) == {"wave_speed"} and model.band_stop == pytest.approx(BAND_STOP, rel=1e-3)


def test_an_exact_kernels_noisy_waves_lie_in_narrow_bands():
    bonds = 0.05 * np.arange(1, 25)

    def frequency(k):
        return 100 * np.arcsin(0.01 * np.sqrt((2 - 2 * np.cos(np.outer(k, bonds))) @ (1 - bonds / 1.2) ** 4))

    k, asked = np.array([1, 2, 3, 4, 6, 8, 11, 15.0]), np.array([1.5, 2.5, 3.5, 5, 7, 9, 12])
    data = waves(frequency(k), k, time=0.02 * np.arange(101), x=0.05 * np.arange(301))
    found = np.array(
        [against(refined(noisy(data, 0.01, seed)), asked, frequency(asked)) for seed in range(6)]
    )
    error, inside, half_width = found.mean(axis=0)
    assert error < 1e-3 and inside > 0.85 and half_width < 5e-4


def test_a_forced_case_counts_if_there_is_no_other():
    k, time, x = np.arange(1.0, 6)[:, None, None], 0.05 * np.arange(61), 0.1 * np.arange(161)
    u = np.sin(k * x - 2 * time[:, None])  # driven off its own frequency, which is 1.5 k
    stepped = (2 / 0.05 * np.sin(0.05 / 2 * np.array([1.5 * k, 2 + 0 * k]))) ** 2
    data = as_dataset(u, time, x).assign(force=(("case", "time", "x"), (stepped[0] - stepped[1]) * u))
    assert against(refined(data), k.ravel()[:-1], 1.5 * k.ravel()[:-1])[0] < 1e-3


def test_the_points_covariance_is_that_of_many_noisy_copies():
    clean = chain_waves(x=0.1 * np.arange(161))["displacement"]

    def points(seed):
        u = clean.values + 0.05 * np.random.default_rng(seed).standard_normal(clean.shape)
        cases = Cases(tuple("abcde"), clean["time"].values, clean["x"].values, u, np.zeros_like(u))
        return measure(segments_of([cases]), lambda k: symbol_of(0.25 * np.abs(np.sin(2 * k))))

    copies = [points(seed) for seed in range(60)]
    scores = np.array([(each.omega / each.expected - 1) / each.deviations for each in copies])
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.15


@settings(max_examples=5)
@given(st.floats(-6, 6), st.floats(-9, 3), st.floats(-12, 6), st.booleans())
def test_units_direction_and_rigid_motion_change_nothing(length, time, size, mirrored):
    data = chain_waves()
    u = data["displacement"] + 50 + 3 * data["time"] - 2 * data["x"]
    u = u.copy(data=u.values[..., ::-1]) if mirrored else u
    scaled = (10**size * u).assign_coords(x=10**length * data["x"], time=10**time * data["time"])
    model = refined(scaled.to_dataset(name="displacement"))
    assert model.band_stop * 10**time == pytest.approx(5, rel=2e-3)


@settings(max_examples=12)
@given(st.integers(5, 40), st.integers(16, 60), st.integers(0, 1000), st.sampled_from([0, 1, 2]))
def test_a_field_without_waves_is_refused_or_fails_a_check(levels, points, seed, smoothings):
    u = np.random.default_rng(seed).standard_normal((2, levels, points))
    for axis in range(smoothings):
        u = np.cumsum(u, axis=1 + axis)
    try:
        flagged(as_dataset(u, np.arange(levels), np.arange(points)))
    except bnor.InputError as error:
        assert "no wave" in str(error)


def test_the_embedded_band_from_data_holds_a_packet_in_both(model, paper_on_a_hit):
    for fitted in (model, paper_on_a_hit):
        wave = fitted.predict((0, 28), [40], end_velocity=packet(2, 4), members=64).squeeze()
        truth = driven_bar.displacement(
            layers(), [packet(2, 4)], wave["time"].values[None], wave["x"].values, 8
        ).ravel()
        low, high = wave["bands"].sel(model="embedded", quantile=[0.025, 0.975]).values
        moving = np.abs(wave["x"].values - 17) < 3
        assert np.mean(((low < truth) & (truth < high))[moving]) > 0.88
        error = np.linalg.norm((truth - (high + low) / 2)[moving])
        assert error < 0.3 * np.linalg.norm(truth[moving])
        assert np.linalg.norm((high - low)[moving]) / 2 < 2.5 * error  # a normal error needs 1.96
    assert wave["model"].values.tolist() == ["push_forward", "predictive", "embedded"]


def test_a_span_too_short_for_the_refined_kernels_loses_only_the_embedded_band(paper_on_a_hit):
    with pytest.warns(bnor.ExtrapolationWarning, match="embedded band is left out"):
        wave = paper_on_a_hit.predict((0, 4), [10], end_velocity=packet(2, 4))
    assert wave["model"].values.tolist() == ["push_forward", "predictive"]


def test_an_ensemble_that_is_too_much_work_loses_only_the_embedded_band(model):
    with pytest.warns(bnor.ExtrapolationWarning, match="embedded band is left out, as members=0 would do"):
        wave = model.predict((0, 28), np.arange(1, 41), end_velocity=packet(2, 4), members=10_000)
    assert wave["model"].values.tolist() == ["push_forward"]


def test_the_papers_model_says_what_it_leaves_out_and_which_to_trust(model, paper_on_a_hit):
    text = repr(paper_on_a_hit)
    assert "refined        band stop: 4.20" in text and "trust          the refined model" in text
    assert "leave out the model's error" in paper_on_a_hit.dispersion().attrs["comment"]
    assert "comment" not in model.dispersion().attrs


def test_both_survive_saving_into_one_folder(model, paper_on_a_hit, tmp_path):
    model.save(tmp_path)
    assert repr(bnor.load(tmp_path)) == repr(model)
    assert bnor.load(tmp_path / "refined.nc").dispersion().identical(model.dispersion())
    assert set(json.loads((tmp_path / "checks.json").read_text())) == set(model.checks)

    paper_on_a_hit.save(tmp_path)
    with pytest.warns(bnor.FitWarning, match="converged"):
        assert repr(bnor.load(tmp_path)) == repr(paper_on_a_hit)
    assert repr(bnor.load(tmp_path, model="refined")) == repr(model)
    assert {"fit", "refined_fit"} < set(json.loads((tmp_path / "checks.json").read_text()))


def test_a_material_is_refined_within_the_error_of_its_dns():
    model = bnor.fit(**PAPER | {"moduli": [1, 0.3]}, model="refined", **SMALL)
    exact = Medium("", np.array([[0.2, 0.2], [1, 0.3], [1, 1]]))
    _, inside, half_width = against(model, exact.wavenumbers(OMEGA), OMEGA)
    assert inside == 1 and half_width < 4e-3
    assert "from the exact" in repr(model) and "uniform" not in model.checks
    with pytest.raises(bnor.InputError, match="refined model needs up to 100 layers with no loss"):
        bnor.fit(layers=[{"width": 1, "modulus": 1, "density": 1, "loss": 0.1}], model="refined")


def test_a_materials_period_is_taken_from_its_layers():
    cell = Medium("four layers", np.array([np.full(4, 0.1), [1, 0.25, 1, 0.25], [1, 1, 1.3, 1.3]]))
    given = [dict(zip(("width", "modulus", "density"), layer, strict=True)) for layer in cell.cell.T.tolist()]
    low, high = bnor.fit(layers=given, model="refined", **SMALL).band_stop_range
    assert low < stop_band(cell.slabs)[0] < high < 1.03 * low


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bnor.FitWarning")
def test_the_bands_hold_the_truth_on_other_data_sets():
    # A random bar's curve is mostly inside or outside as a whole, so its coverage needs many bars.
    found = benchmark.measure(periodic=16, others=48, seed=2, with_the_papers=False)
    assert found["clean_frequency_error"] < 3e-4 and found["noisy_frequency_error"] < 2e-3
    assert found["clean_band_stop_error"] < 4e-3 and abs(found["random_speed_bias"]) < 7e-3
    for kind in ("clean", "noisy", "random", "exact"):
        assert found[f"{kind}_frequency_inside"] > 0.85 and found[f"{kind}_half_width_over_error"] < 4
    assert found["graded_fails_uniform"] >= 7 / 8 * found["graded_count"]


@pytest.mark.slow
def test_packets_on_unseen_layouts_lie_in_the_embedded_band():
    found = benchmark.measure_packets(count=4, seed=2)
    assert 0.85 < found["coverage"] < 0.98 and found["crps_over_the_ensembles"] < 1.6
