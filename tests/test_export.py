"""Kernel tables on other grids, judged from the table alone."""

import numpy as np
import pytest
from bars import PAPER
from hypothesis import given
from hypothesis import strategies as st
from workflows import ROOT

import bnor
from benchmarks.other_grids import frequencies_of, roots_of, stated_wavenumbers, table_of

pytestmark = pytest.mark.filterwarnings("ignore::bnor.FitWarning")
EDGE = np.pi / 0.4  # of the paper's cell


@pytest.fixture(scope="module")
def models():
    lossy = [{"width": 0.2, "modulus": modulus, "density": 1, "loss": 0.02} for modulus in (1, 0.25)]
    return {
        "paper": bnor.load(ROOT / "tests/data/format_1"),
        "refined": bnor.fit(model="refined", **PAPER),
        "lattice": bnor.fit(model="lattice", **PAPER),
        "lossy": bnor.fit(layers=lossy),
        "records": bnor.load(ROOT / "tests/data/release_0.3/fitted/rod"),
    }


def assert_stable(table):
    k = np.linspace(1e-3, np.pi, 997) / table["dx"][0]
    assert np.abs(roots_of(table, k)).max() < 1 + 1e-9


@pytest.mark.parametrize("name", ["paper", "refined", "lattice"])
@given(ratio=st.floats(0.5, 4), step=st.floats(0.1, 2))
def test_on_any_grid_the_table_is_stable_and_has_the_models_frequencies_as_far_as_it_says(
    models, name, ratio, step
):
    model = models[name]
    own = model._own_table()
    table = table_of(model, dx=ratio * own.dx, dt=step * own.dt)
    assert table["dx"][0] == ratio * own.dx and table["dt"][0] == step * own.dt
    k = stated_wavenumbers(table, EDGE * 0.98)
    np.testing.assert_allclose(frequencies_of(table, k), model.dispersion(k)["mean"], rtol=5e-4)
    assert k[-1] > 0.78 * min(EDGE, np.pi / table["dx"][0])
    assert_stable(table)


@pytest.mark.parametrize("name", ["lossy", "records"])
@pytest.mark.parametrize("ratio", [0.5, 1.5, 4])
def test_a_damped_model_keeps_its_own_tables_frequencies_and_decay(models, name, ratio):
    own = table_of(models[name])
    table = table_of(models[name], dx=0.4 * ratio)
    k = stated_wavenumbers(table, EDGE)
    np.testing.assert_allclose(frequencies_of(table, k), frequencies_of(own, k), rtol=5e-4)
    decay, own_decay = (np.log(np.abs(roots_of(each, k[len(k) // 10 :])[:, 0])) for each in (table, own))
    np.testing.assert_allclose(decay, own_decay, rtol=0.05)
    assert_stable(table)


def test_the_own_grids_table_states_no_range_and_another_has_bands_about_its_kernel(models):
    assert "holds_up_to" not in table_of(models["refined"])
    table = table_of(models["refined"], dx=0.1)
    assert np.all((table["q0.025"] < table["kernel"]) & (table["kernel"] < table["q0.975"]))
    assert table["holds_up_to"][0] == pytest.approx(models["lattice"].band_stop, rel=2e-3)


def test_a_tiny_time_step_gives_the_kernel_in_continuous_time(models):
    table = table_of(models["lattice"], dx=0.2, dt=1e-8)
    k = np.linspace(0.1, EDGE * 0.99, 50)
    squares = 2 * 0.2 / table["density"][0] * (1 - np.cos(np.outer(k, table["xi"]))) @ table["kernel"]
    np.testing.assert_allclose(np.sqrt(squares), models["lattice"].dispersion(k)["mean"], rtol=5e-4)


def test_the_finest_spacing_that_a_refusal_offers_is_taken(models):
    with pytest.raises(bnor.InputError, match="over 512 bonds") as refusal:
        table_of(models["lattice"], dx=1e-4)
    assert len(table_of(models["lattice"], dx=float(str(refusal.value).split()[-3]))) > 500


def test_a_long_time_step_shortens_the_range(models):
    table = table_of(models["lattice"], dt=1)
    assert 1.5 < table["holds_up_to"][0] < np.pi
    assert_stable(table)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"dx": 0}, "dx: give a positive number"),
        ({"dx": "1 mm"}, "dx: give a positive number without a unit"),
        ({"dt": np.nan}, "dt: give a positive number"),
        ({"dt": 100}, "dx, dt: no stable kernel"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused_and_the_old_file_stays(models, tmp_path, grid, message):
    (path := tmp_path / "kernel.csv").write_text("old")
    with pytest.raises(bnor.InputError, match=message):
        models["lattice"].write_kernel_table(path, **grid)
    assert path.read_text() == "old"


def test_a_chain_for_lammps_needs_room_for_its_bonds_and_has_no_damping(models, tmp_path):
    with pytest.raises(bnor.InputError, match=r"span: .*two horizons"):
        models["lattice"].write_lammps_data(tmp_path / "a", (0, 1))
    with pytest.raises(bnor.InputError, match=r"span: .*shorten it"):
        models["lattice"].write_lammps_data(tmp_path / "a", (0, 1e9))
    with pytest.warns(bnor.ExtrapolationWarning, match="no damping"):
        models["lossy"].write_lammps_data(tmp_path / "a", (0, 60))
