"""The lattice model against Bloch theory, transfer matrices, the DNS and a plain stepper."""

import warnings

import numpy as np
import pytest
from bars import PAPER, THREE_LAYERS, bar
from hypothesis import given, settings
from hypothesis import strategies as st

import bnor
from benchmarks.lattice import cells, driven_errors, lattice_of
from bnor.dns.characteristics import simulate
from bnor.dns.experiments import build_bar
from bnor.dns.loadings import BodyForce, wave_packet
from bnor.media.cell import PAPER_CELL, Cell
from bnor.support.arrays import relative_error

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def model():
    return bnor.fit(**PAPER, model="lattice")


@pytest.mark.parametrize("name", cells())
def test_the_band_stop_is_blochs(name):
    cell = cells()[name]
    found = lattice_of(cell)
    low, high = found.band_stop_interval
    assert low < cell.stop_band[0] < high < low * (1 + 1e-4)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.floats(0.1, 1), st.floats(0.2, 10), st.floats(0.2, 10)), min_size=1, max_size=4),
    st.sampled_from(["held", "free"]),
)
def test_any_cell_carries_a_packet_through_its_echo(layers, far_end):
    cell = Cell(*zip(*layers, strict=True))
    edge = cell.stop_band[0]
    errors, _ = driven_errors(
        lattice_of(cell),
        cell,
        wave_packet(0.7 * edge, 21 / edge),
        30 * cell.period,
        [80 / edge, 220 / edge],
        far_end,
    )
    assert errors.max() < 1e-3


def test_equal_impedances_give_no_band_stop():
    found = bnor.fit(moduli=[2, 1], densities=[1, 2], layer_size=0.2, model="lattice")
    assert found.band_stop == np.inf and "none" in repr(found)


def test_its_curves_are_blochs(model):
    omega = np.array([1, 2, 3, 3.5, 3.9, 5])
    assert model.group_velocity(omega)["mean"].values == pytest.approx(
        [0.629426, 0.617548, 0.580461, 0.528187, 0.419889, 0], abs=2e-6
    )
    assert model.stop_band()["mean"].values == pytest.approx([4.2053, 6.1548], abs=1e-4)
    np.testing.assert_allclose(
        model.dispersion(PAPER_CELL.wavenumber(omega[:5]))["mean"], omega[:5], rtol=1e-6
    )
    assert model.attenuation(5)["mean"].item() == pytest.approx(
        np.arccosh(1.25 * np.sin(1) * np.sin(2) - np.cos(1) * np.cos(2)) / 0.4
    )


@pytest.mark.parametrize("omega", [1, 2.6, 3.9])
def test_packets_match_the_dns_with_no_data_at_the_ends(model, omega):
    drive = wave_packet(omega, 5)
    wave = model.predict((-10, 10), [20, 70, 100], end_velocity=drive)
    dns = simulate(build_bar(bar(dns_dt=0.005).rig, 10), drive, wave["time"].values, wave["x"].values)
    assert relative_error(wave["mean"].values, dns).max() < 2e-4
    alone = model.predict((-10, 10), 20, end_velocity=drive)
    np.testing.assert_allclose(alone["mean"][0], wave["mean"][0], atol=1e-5)


@pytest.mark.parametrize("name", ["contrast 4", "fraction 0.1", "three layers", "thin glue"])
@pytest.mark.parametrize(("frequency", "width"), [(0.9, 2.5), (2, 8), (0.5, np.inf)])
def test_the_stated_error_is_within_a_factor_of_three(name, frequency, width):
    cell = cells()[name]
    edge, found = cell.stop_band[0], lattice_of(cell)
    drive = (
        wave_packet(frequency * edge, width / edge)
        if width < np.inf
        else lambda t: np.sin(frequency * edge * t)
    )
    with warnings.catch_warnings(action="ignore"):
        true, stated = driven_errors(found, cell, drive, 50 * cell.period, [80 / edge, 250 / edge])
    assert np.all(true < 3 * stated) and np.all((stated < 3 * true) | (stated < 1e-3))


@pytest.mark.parametrize("material", [PAPER, THREE_LAYERS])
def test_a_force_and_an_initial_velocity_match_the_dns(material):
    found, rig = bnor.fit(**material, model="lattice"), bar(**material, dns_dt=0.0005).rig
    half, times = 30 * rig.cell.period, np.array([8.0, 50])
    layout = build_bar(rig, half)
    source = BodyForce(lambda x: np.exp(-((x - 2) ** 2) / 2), lambda t: (t - 8) * np.exp(-((t - 8) ** 2) / 4))
    wave = found.predict((-half, half), times, force=lambda x, t: source.shape(x) * source.pulse(t))
    x = wave["x"].values
    assert relative_error(wave["mean"].values, simulate(layout, source, times, x)).max() < 0.01

    def density(x):
        return np.take(
            rig.cell.densities, np.searchsorted(np.cumsum(rig.cell.widths)[:-1], (x + half) % rig.cell.period)
        )

    blow = BodyForce(lambda x: density(x) * source.shape(x), lambda t: (t < layout.dt) / layout.dt)
    wave = found.predict((-half, half), times, initial_velocity=source.shape)
    assert relative_error(wave["mean"].values, simulate(layout, blow, times, x)).max() < 0.01


def test_an_initial_state_comes_back_upright_from_a_free_end(model):
    def bump(x):
        return np.exp(-(((x - 40) / 6) ** 2))

    wave = model.predict((0, 60), [0, 40 / np.sqrt(0.4)], initial_displacement=bump, far_end="free")
    x = wave["x"].values
    np.testing.assert_allclose(wave["mean"], [bump(x), bump(x) / 2], atol=0.02)
    assert relative_error(wave["mean"].values[0], bump(x)) == pytest.approx(wave["error"][0], rel=0.5)


def step_table(path, start, steps):
    """Another code: it knows the table and the equation in the manual, and holds both ends by mirrors."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    dx, dt, density = (table[name][0] for name in ("dx", "dt", "density"))

    def pull(kernel, u):
        taps = dx * np.concatenate([kernel[::-1], [-2 * kernel.sum()], kernel])
        return np.convolve(np.pad(u, len(kernel), "reflect", reflect_type="odd"), taps, "valid")

    before, now = start(0), start(dt)
    for _ in range(steps):
        before, now = (
            now,
            2 * now
            - before
            + dt**2 / density * (pull(table["kernel"], now) + pull(table["viscous"], (now - before) / dt)),
        )
    return now, dt * (steps + 1)


@pytest.mark.parametrize("omega", [1, 3.9])
def test_a_plain_stepper_needs_only_the_table(model, tmp_path, omega):
    model.write_kernel_table(tmp_path / "kernel.csv")
    layout, nodes, drive = (
        build_bar(bar(dns_dt=0.005).rig, 40),
        np.linspace(-40, 40, 201),
        wave_packet(omega, 5),
    )

    def dns(time):
        return simulate(layout, drive, np.array([45 + time]), nodes)[0]

    stepped, time = step_table(tmp_path / "kernel.csv", dns, 460)
    assert relative_error(stepped, dns(time)) < 0.002


def test_the_second_band_broken_cells_and_a_narrow_load_are_warned_of(model):
    with pytest.warns(bnor.ExtrapolationWarning, match="second pass band"):
        model.predict((0, 20), 20, end_velocity=wave_packet(6.5, 5))
    with pytest.warns(
        bnor.ExtrapolationWarning, match="not a whole number of cells of 0.4, so the bar ends at 20 "
    ):
        model.predict((0, 20.1), 20, end_velocity=wave_packet(2, 5))
    with pytest.warns(bnor.ExtrapolationWarning, match="too narrow"):
        model.predict((-10, 10), 2, initial_displacement=lambda x: np.exp(-((x / 0.1) ** 2)))


def test_it_has_the_members_of_a_posterior_and_survives_saving(model, tmp_path):
    assert {name for name in dir(bnor.Posterior) if name[0] != "_"} <= set(dir(model))
    model.save(tmp_path)
    loaded = bnor.load(tmp_path)
    assert repr(loaded) == repr(model) and loaded.kernel().equals(model.kernel())
    assert loaded.plot().axes[0].lines[0].get_xdata()[0] == pytest.approx(0.4)
    with pytest.raises(bnor.InputError, match=r"posterior\.nc: there is no such file"):
        bnor.load(tmp_path, model="paper")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"disorder": 0.1, "model": "lattice"}, "periodic"), ({"model": "other"}, "give")],
)
def test_it_is_refused_where_it_does_not_apply(settings, message):
    with pytest.raises(bnor.InputError, match=f"model: .*{message}"):
        bnor.fit(**PAPER, **settings)
