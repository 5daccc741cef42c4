"""A plate's kernel from a scan, against the Bloch waves of the plate that was struck."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scans import SMALL, against, failed, fit, quietly, small_model

import bnor
from benchmarks.plates import FULL_GAP, OVERLAPPING, Plate, disc_cell, random_plate, uniform_scan
from benchmarks.scan_coverage import judged
from benchmarks.truths.unbounded_plate import rung


def against_bloch(model, plate):
    k = plate.wave_vectors(16)
    return against(quietly(model.dispersion, k), plate.cell.frequencies(k)[:, 0])


def test_a_full_gap_gives_the_band_its_top_and_the_hit():
    model = small_model()
    error, inside = against_bloch(model, SMALL)
    assert error < 0.0015 and inside > 0.85 and not failed(model)
    low, high = model.band_stop_interval
    assert low < SMALL.top < high < 1.01 * low
    hit = model.hits().isel(hit=0)
    assert np.hypot(hit["x"] - 5.4, hit["y"] - 3.6) < 0.75
    assert model.scatter()["median"] < 0.002


def test_group_velocity_and_damping_are_those_of_the_bloch_waves():
    k = SMALL.wave_vectors(8)
    poles = SMALL.cell.poles(k)[:, 0]
    slopes = np.hstack([SMALL.cell.frequencies(k + step) for step in 1e-5 * np.eye(2)]) - poles.imag[:, None]
    velocity = small_model().group_velocity(k)
    assert abs(velocity["mean"] - slopes / 1e-5).max() < 0.015
    assert np.mean(abs(velocity["mean"] - slopes / 1e-5) < 2 * velocity["error"]) > 0.85
    damping = small_model().damping(k)
    assert np.median(abs(damping["mean"] / -poles.real - 1)) < 0.1
    assert against(damping, -poles.real)[1] > 0.85


def test_overlapping_bands_give_no_band_stop_and_no_word_on_the_corner():
    plate = Plate(OVERLAPPING, cells=12, periods=3)
    model = fit(plate.scan(), period=1)
    error, inside = against_bloch(model, plate)
    assert error < 0.006 and inside > 0.85 and np.isnan(model.band_stop)
    assert np.isnan(model.hits()["x"]).all()  # it struck the rim
    with pytest.warns(bnor.ExtrapolationWarning, match="1 of these 2"):
        curve = model.dispersion([[1, 1], [np.pi, np.pi]])
    assert list(curve["trained"]) == [True, False] and np.isnan(curve["bands"][:, 1]).all()


def fitted_net(square):
    """Return the model and law of 14 x 14 nodes, whose w^2 is `square` of sin^2(phase / 2) along x, y and x + y."""

    def law(kx, ky):
        return np.sqrt(square(*np.sin([kx / 2, ky / 2, (kx + ky) / 2]) ** 2))

    velocity = rung(law, np.ones_like, (6, 7), 14, np.arange(200.0), loss=0.02)
    velocity = np.pad(velocity, [(10, 0), (0, 0), (0, 0)])
    velocity += 0.03 * velocity.std() * np.random.default_rng(0).standard_normal(velocity.shape)
    return fit(xr.DataArray(velocity, dims=("time", "y", "x")), dt=1, spacing=1, period=1), law


@pytest.mark.slow
def test_a_plate_that_is_much_stiffer_along_a_diagonal():
    model, law = fitted_net(lambda x, y, diagonal: 0.16 * (x + y) + 0.6 * diagonal)
    k = SMALL.wave_vectors(16)
    assert against(quietly(model.dispersion, k), law(*k.T))[0] < 0.005 and not failed(model)


@pytest.mark.slow
def test_a_plate_on_a_foundation_fails_a_check():
    model, _ = fitted_net(lambda x, y, diagonal: 0.09 + 0.64 * (x + y))
    assert "does not rise from 0" in model.checks["single_mode"].message


def test_unequal_cells_are_measured_and_widen_the_bands():
    plate = replace(SMALL, scatter=0.02)
    model = fit(plate.scan(), period=1)
    low, high = model.scatter()["bands"].sel(quantile=[0.0015, 0.9985])
    assert 0.012 < low < 0.02 < high < 0.03
    assert against_bloch(model, plate)[1] > 0.85


@pytest.mark.slow
def test_a_seeded_part_of_the_coverage_benchmark():
    plates = [judged(replace(random_plate(seed), cells=12, periods=3)) for seed in range(200, 204)]
    assert 0.85 < np.mean([plate["frequency_inside"] for plate in plates]) < 0.995
    assert max(plate["rms_error"] for plate in plates) < 1


def test_bad_points_are_counted_and_left_out_of_each_hit():
    first = SMALL.scan()["velocity"].copy()
    rng = np.random.default_rng(0)
    first[:, 9, 2] = 0
    first[:, 8, 8] *= -1
    first[:, 1, 9] += 5 * float(first.std()) * rng.standard_normal(len(first))
    first[100, 10, 6] = np.nan
    second = replace(SMALL, hit=(0.9, 0), missing=0.2, seed=1).scan()["velocity"]
    offsets = float(second.std()) * rng.standard_normal(second.shape[1:])
    model = fit([first, 1e-9 * (second + offsets).isel(time=slice(60, None))], period=1)
    missing = int(second[0].isnull().sum())
    assert model.hits()["left_out"].values.tolist() == [[1, 1, 1, 1, 0], [missing, 0, 0, 0, 0]]
    assert list(model.hits()["hit"]) == ["0:dataset", "1:dataset"]
    assert f"{missing + 1} are missing" in model.checks["points"].message
    assert against_bloch(model, SMALL)[0] < 0.0015 and not failed(model)


@pytest.mark.parametrize(
    ("cell", "every", "missing", "gain"),
    [(FULL_GAP, 1, 0.2, 2), (disc_cell(10, 8, pixels=7), 2, 0, 1.3)],
    ids=["with gaps", "out of step with the cells"],
)
@pytest.mark.slow
def test_every_point_of_a_fine_scan_helps_against_noise(cell, every, missing, gain):
    coarse = replace(SMALL, cell=cell, noise=0.6)
    fine = fit(replace(coarse, every=every, missing=missing).scan(), period=1)
    assert not failed(fine)
    assert against_bloch(fine, coarse)[0] < against_bloch(fit(coarse.scan(), period=1), coarse)[0] / gain


@pytest.mark.slow
def test_two_hits_on_a_long_scan_of_oblong_cells_are_fitted_in_patches():
    cell = replace(disc_cell(10, 8, pixels=4), size=(1, 1.3))
    plates = [Plate(cell, cells=45, hit=hit, periods=0.7) for hit in ((0.3, 0.1), (0.95, 0))]
    first, second = (plate.scan()["velocity"].isel(y=slice(10)) for plate in plates)
    second[:, 1:, :22] = np.nan  # which leaves its first patch a single line
    model = fit([first, second], period=[1, 1.3])
    error, inside = against_bloch(model, plates[0])
    assert error < 0.005 and inside > 0.85
    assert list(model.hits()["left_out"].sel(reason="unused")) == [0, 22]

    k = np.array([2 * np.pi / 8, 2 * np.pi / 5.2])
    wave = model.predict((8, 4), 7, initial_displacement=lambda x, y: np.cos(k[0] * x + k[1] * y))
    [[pole]] = cell.poles([k])
    exact = np.cos(k[0] * wave["x"] + k[1] * wave["y"]) * np.exp(7 * pole).real
    assert abs(wave["mean"] - exact).max() < 0.02


@pytest.mark.slow
def test_cells_that_differ_too_much_and_too_many_dead_points_fail_their_checks():
    assert "scatter" in failed(fit(replace(SMALL, scatter=0.12).scan(), period=1))
    scan = replace(SMALL, every=2).scan()["velocity"].copy()
    scan[:, ::3] = scan[:, :, ::3] = 0
    assert failed(fit(scan, period=1)) == {"points"}


@pytest.mark.slow
def test_points_with_hits_of_their_own_strength_fail_the_fit():
    scan = SMALL.scan()["velocity"]
    gains = np.random.default_rng(0).uniform(0.3, 1.7, scan.shape[1:])
    assert "fit" in failed(fit(scan * gains, period=1))


def test_a_gauss_newton_iteration_that_stops_early_fails_its_check(monkeypatch):
    monkeypatch.setattr("bnor.scan.gauss_newton._SETTLED", np.inf)
    assert "converged" in failed(fit(SMALL.scan(), period=1))


def bending(kx, ky):
    return 0.4 * (kx**2 + ky**2)


def stretched(kx, ky):
    return np.hypot(kx, 0.8 * ky)


@pytest.mark.slow
def test_a_uniform_plate_is_known_only_where_its_waves_went():
    model = fit(uniform_scan(bending, centre=0.35))
    assert not failed(model) and np.isnan(model.band_stop) and model.size == (2, 2)
    along = np.outer([0.8, 0.9, 1], [0.85, 0.53])  # away from the hit
    curve = model.dispersion(along)
    assert curve["trained"].all() and abs(curve["mean"] / bending(*along.T) - 1).max() < 0.003
    across = along[:, ::-1] * [1, -1]
    past_the_nodes = along + [np.pi, 0]  # noqa: RUF005
    assert not quietly(model.dispersion, np.vstack([across, past_the_nodes]))["trained"].any()
    with pytest.warns(bnor.ExtrapolationWarning, match="waves that the scan did not hold"):
        model.predict((16, 16), 40, point_sources=[(9, 9, lambda t: np.exp(-((t - 6) ** 2) / 4))])


@pytest.mark.slow
def test_a_second_mode_fails_its_check_and_is_set_aside():
    main = uniform_scan(stretched, points=20, centre=1)
    quick = uniform_scan(lambda kx, ky: 3 * np.hypot(kx, ky), hit=(-60, -30), points=20, centre=1)
    model = fit(main + 0.3 * quick * main.std() / quick.std())
    assert "single_mode" in failed(model) and "second mode" in model.checks["single_mode"].message
    k = np.outer([0.9, 1.1, 1.3], [0.85, 0.53])
    assert abs(model.dispersion(k)["mean"] / stretched(*k.T) - 1).max() < 0.01


@pytest.mark.parametrize(
    ("period", "sharpness"), [(1, 1.5), (1.04, 1.5), pytest.param(None, 12, marks=pytest.mark.slow)]
)
def test_a_wrong_period_fails_its_check_which_gives_the_right_one(period, sharpness):
    check = fit(replace(SMALL, every=2, sharpness=sharpness).scan(), period=period).checks["period"]
    assert check.holds == (period == 1)
    assert float(check.message.split("every ")[1].split()[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("thinned", "cure"),
    [
        ({"x": slice(None, None, 6), "y": slice(None, None, 6)}, "points closer together"),
        pytest.param(
            {"x": slice(None, 40, 3), "y": slice(None, 40, 3), "time": slice(None, None, 3)},
            "Sample more often",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["in space", "in time"],
)
def test_aliasing_fails_its_check(thinned, cure):
    speed = 3 if "time" in thinned else 1
    scan = uniform_scan(lambda kx, ky: speed * stretched(kx, ky), points=72, centre=0.5 * speed, width=0.35)
    check = fit(scan.isel(thinned)).checks["aliasing"]
    assert not check.holds and "aliased" in check.message and cure in check.message


@pytest.mark.slow
def test_waves_that_grow_fail_a_check_and_get_no_negative_damping():
    scan = SMALL.scan()["velocity"]
    model = fit(scan * np.exp(0.025 * scan["time"]), period=1)
    assert "passive" in failed(model)
    assert quietly(model.damping, SMALL.wave_vectors(8))["bands"].min() == 0


@pytest.mark.slow
def test_units_turning_and_the_quantity_change_nothing_but_the_labels():
    scan = SMALL.scan()["velocity"]
    turned = xr.DataArray(
        1e-9 * scan.values,
        {
            "time": ("time", 20 * scan["time"].values, {"units": "us"}),
            "x": ("x", 10 * scan["y"].values, {"units": "mm"}),
            "y": ("y", -10 * scan["x"].values, {"units": "mm"}),
        },
        ["time", "x", "y"],
    )
    k = SMALL.wave_vectors(6)
    curve = fit(turned, period="1 cm").dispersion(k[:, ::-1] * [0.1, -0.1])
    np.testing.assert_allclose(20 * curve["mean"], small_model().dispersion(k)["mean"], rtol=1e-4)
    assert curve["mean"].attrs["units"] == "rad/µs" and curve["kx"].attrs["units"] == "rad/mm"


@pytest.mark.parametrize(
    ("change", "period", "words"),
    [
        (lambda scan: scan, 10, "spans only 1.2 cells"),
        (lambda scan: scan, 1.3, "one point at the same place in every cell"),
        (lambda scan: scan, "1 mm", "has a unit, but the data's own are not known"),
        (lambda scan: scan.isel(time=slice(40)), 1, "record longer"),
        (lambda scan: scan.isel(x=slice(6), y=slice(6)), 1, "too few"),
        (lambda scan: 0 * scan, 1, "every point is constant"),
        (lambda scan: scan * 0 + np.random.default_rng(0).random(scan.shape), 1, "no travelling wave"),
    ],
)
def test_a_scan_that_cannot_be_fitted_is_refused(change, period, words):
    with pytest.raises(bnor.InputError, match=words):
        fit(change(SMALL.scan()["velocity"]), period=period)
