"""`bnor.fit`, and what it returns."""

import numpy as np
import pytest
from bars import BRIEF, chain_waves
from workflows import assert_same_file

import bnor

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")


@pytest.fixture(scope="module")
def model():
    return bnor.fit(data=chain_waves(), horizon=np.float64(1.2), mcmc=BRIEF)


def test_a_dataset_and_its_file_give_the_same_model_and_nothing_is_written(
    model, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    chain_waves().to_netcdf("waves.nc")
    assert bnor.fit(data=tmp_path / "waves.nc", horizon=1.2, mcmc=BRIEF).band_stop == model.band_stop
    assert model.band_stop == pytest.approx(5, rel=0.005)
    assert [path.name for path in tmp_path.iterdir()] == ["waves.nc"] and "100%" in capsys.readouterr().err
    assert (
        bnor.fit(data="waves.nc", horizon=1.2, mcmc=BRIEF, seed=2, progress=False).band_stop
        != model.band_stop
    )
    assert not capsys.readouterr().err


def test_a_saved_model_loads_and_saves_whole(model, tmp_path):
    model.save(tmp_path / "a")
    loaded = bnor.load(tmp_path / "a")
    loaded.save(tmp_path / "b")
    assert (
        type(loaded) is type(model)
        and repr(loaded) == repr(model)
        and f"{model.band_stop:.5g}" in repr(model)
    )
    assert_same_file(tmp_path / "a/posterior.nc", tmp_path / "b/posterior.nc")
    with pytest.raises(bnor.InputError, match="cannot be written"):
        model.save(tmp_path / "a/kernel.csv")


def test_the_plot_shows_the_models_own_curves(model):
    drawn = model.plot().axes[2].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, model.group_velocity()["mean"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizn": 1.2}, "horizn: unknown setting; did you mean horizon"),
        ({"horizon": 1.2, "mcmc": {"steps": 10}}, "mcmc.steps: too few"),
        ({"horizon": 1.2, "data": "absent.nc"}, "data: no data file matches"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(bnor.InputError, match=message):
        bnor.fit(**{"data": chain_waves()} | settings)
