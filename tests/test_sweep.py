"""A sweep: its members, its refusals, its jobs, and its results."""

import re

import numpy as np
import pytest
import xarray as xr
import yaml
from bars import PAPER, THREE_LAYERS, chain_waves
from hypothesis import given
from hypothesis import strategies as st
from workflows import QUICK, ROOT, TINY_PLANE, QuickStudy, new_study, planned_jobs

import bnor
from bnor._util.netcdf import labelled
from bnor._util.units import SI, Units
from bnor_study.config import load_study
from bnor_study.figures.sweep import sweep_figure
from bnor_study.sweep_results import gathered, measures


def study_of(sweep, entry=PAPER):
    return load_study({"bars": {"family": entry | {"sweep": sweep}}})


def configure(folder, **bars):
    (folder / "config.yaml").write_text(yaml.safe_dump({"bars": bars}, sort_keys=False))


def test_members_are_the_bars_that_their_values_describe():
    study = study_of({"layers.1.modulus": [0.5, "2 Pa"], "horizon": [1, 1.5]}, THREE_LAYERS)
    assert study.sweeps["family"].grid == {"layers.1.modulus": [0.5, 2], "horizon": [1, 1.5]}
    member = study.bars["family/horizon~1.5/layers.1.modulus~0.5"]
    assert member.space.horizon == 1.5 and member.rig.cell.moduli == (1, 0.5, 5)
    assert len(study.bars) == 4 and not study.reported(study.bars)


def test_a_required_key_may_be_in_the_sweep_alone_and_an_empty_sweep_is_none():
    assert len(study_of({"layer_size": [1, 2]}, {"moduli": [1, 2], "densities": [1, 1]}).bars) == 2
    assert list(study_of(None).bars) == ["family"]


@given(st.lists(st.text(min_size=1).map(str.strip).filter(bool), min_size=1, max_size=4, unique=True))
def test_any_texts_get_safe_folders_of_their_own(files):
    folders = study_of({"data": files}, {}).sweeps["family"].members
    assert len({folder.lower() for folder in folders}) == len(files)
    assert all(re.fullmatch(r"data~[a-z0-9._+-]{1,40}", folder) for folder in folders)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ([1, 2], "bars.family.sweep: should be a valid dict"),
        ({}, "bars.family.sweep: .*at least 1"),
        ({"horizon": 1.2}, "bars.family.sweep.horizon: should be a valid list"),
        ({"horizon": []}, "bars.family.sweep.horizon: .*at least 1"),
        ({"horizn": [1]}, "bars.family.horizn: unknown setting; did you mean horizon"),
        ({"seed": [1, 2]}, "bars.family.seed: unknown setting here"),
        ({"disorder": [0.1, 2]}, "bars.family.disorder: .*got 2"),
        ({"horizon": [1.2, 0.1]}, "bars.family.horizon: 0.1 must span"),
        ({"horizon": [1, 1.0]}, "sweep.horizon: two of its values are the same"),
        ({"moduli.2": [1]}, "sweep.moduli.2: the entry has no such part"),
        ({"cell.radius": [1]}, "sweep.cell.radius: the entry has no such part"),
        ({"moduli": [[1, 2]], "moduli.1": [3]}, "sweep.moduli.1: it is a part of moduli"),
        ({"sweep": [1]}, "cannot sweep itself"),
        ({"degree": [8, 9], "prior": [{"std": [1] * 9}]}, "bars.family.prior: .* the basis has 10"),
        ({key: list(range(1, 31)) for key in ["horizon", "dx", "dt"]}, "27,000 members"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(sweep, message):
    with pytest.raises(bnor.InputError, match=message):
        study_of(sweep)


def test_it_plans_each_members_models_and_nothing_else(tmp_path):
    configure(new_study(tmp_path), family=PAPER | {"disorder": 0.2, "sweep": {"microstructure": [0, 1]}})
    own = ["training", "refine", "phase1", "optimum", "chain_0", "chain_1", "posterior", "measure_member"]
    expected = {f"family/microstructure~{layout}/{job}" for layout in (0, 1) for job in own}
    assert planned_jobs(tmp_path, *QUICK) == expected | {
        "family/gather_sweep",
        "family/sweep_figure",
        "summary",
    }


@pytest.mark.slow
def test_sweeps_from_end_to_end_with_the_manuals_own_rule(tmp_path):
    study = QuickStudy(new_study(tmp_path))
    chain_waves(time=0.05 * np.arange(100), x=0.1 * np.arange(161)).to_netcdf(tmp_path / "waves.nc")
    tight = {"mean": 3, "std": 1e-4}
    family = PAPER | {"basis": "bspline", "degree": 8, "disorder": 0.2, "sweep": {"microstructure": [1, 0]}}
    chain = {"data": "waves.nc", "held_out": [2], "horizon": 0.8, "sweep": {"prior": ["paper"]}}
    configure(tmp_path, family=family, **{"a chain": chain})
    assert "family: 2 member(s) over microstructure" in study.snakemake()

    sweep = xr.load_dataset(study.results / "family/sweep.nc")
    quick = yaml.safe_load((ROOT / QUICK[1]).read_text())
    options = {"defaults": quick["defaults"], "mcmc": quick["mcmc"], "embedded": {"enabled": False}}
    with pytest.warns(bnor.FitWarning, match="converged"):
        alone = bnor.fit(
            **{key: family[key] for key in family if key != "sweep"}, microstructure=1, **options
        )
    member = sweep.sel(microstructure=1, model="paper")
    assert member["band_stop"] == alone.band_stop != sweep["band_stop"].sel(microstructure=0, model="paper")
    assert member["failed_checks"] == "converged" and 0 < member["score"] < 1
    assert {path.stem for path in study.results.glob("figures/*.png")} == {"family_sweep", "a chain_sweep"}
    assert "| paper | converged | 2 |" in (study.results / "summary.md").read_text()

    chain["sweep"]["prior"].insert(0, tight)
    configure(tmp_path, family=family, **{"a chain": chain})
    others = {job for job in study.plan() if not job.startswith("a chain/prior~mean_3")}
    assert others == {"a chain/gather_sweep", "a chain/sweep_figure", "summary"}
    study.snakemake()
    sweep = xr.load_dataset(study.results / "a chain/sweep.nc").sel(model="paper")
    assert sweep["score"][1] < 0.01 < 0.1 < sweep["score"][0]
    with pytest.warns(bnor.FitWarning):
        held = bnor.load(study.results / "a chain" / sweep["folder"][0].item())
    assert held.draws()["coefficients"].values == pytest.approx(3, abs=0.02)

    page = (ROOT / "docs/extending.md").read_text().split("## A rule of your own")[1]
    rule, script = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    with (tmp_path / "Snakefile").open("a") as snakefile:
        snakefile.write(f"\n\n{rule}")
    (tmp_path / "speeds.py").write_text(script)
    table = "results/quick/family/microstructure~0/speeds.csv"
    study.snakemake("--", table)
    assert np.loadtxt(tmp_path / table, delimiter=",", skiprows=1)[0] == pytest.approx(
        [0, 0.4**0.5], abs=0.005
    )


def test_a_plane_without_a_gap_still_gives_its_speed(tmp_path):
    bnor.fit(cell={"size": 2, "moduli": [8, 8], "densities": [2, 2], "radius": 0.5}, progress=False).save(
        tmp_path
    )
    found = measures({"lattice": tmp_path / "lattice.nc"}, {})
    assert found["speed"].item() == pytest.approx(2, rel=1e-4) and not np.isfinite(found["band_stop"].item())


def test_the_figure_shows_the_layouts_mean_and_scatter_and_crosses_out_failures():
    grid = {"degree": [8], "disorder": [0.1, 0.3], "microstructure": [0, 1, 2]}
    over = (*grid, "model")
    stops = np.reshape([4.0, 4.1, 4.2, 3.0, np.nan, 4.0], (1, 2, 3, 1))
    variables = {
        "band_stop": (over, stops),
        "speed": (over, stops * np.nan),
        "score": (over, stops * np.nan),
        "failed_checks": (over, np.where(stops == 3, "fit", "")),
        "folder": (over[:-1], np.full((1, 2, 3), "")),
    }
    [axes] = sweep_figure(xr.Dataset(variables, grid | {"model": ["paper"]})).axes
    mean, _, [bars] = axes.containers[0]
    np.testing.assert_allclose(mean.get_xydata(), [[0.1, 4.1], [0.3, 3.5]])
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()] == pytest.approx([0.1, 0.5**0.5])
    [crosses] = [line for line in axes.lines if line.get_label() == "fails a check"]
    assert crosses.get_xydata().tolist() == [[0.3, 3]]


def test_a_setting_that_no_member_uses_cannot_be_swept():
    with pytest.raises(bnor.InputError, match="packet_end: it changes only a bar's validation"):
        load_study({"bars": {"family": PAPER | {"sweep": {"packet_end": ["collar", "drive"]}}}})


def member_in(units, band_stop=1.0, speed=1.0):
    return labelled(
        units.attributes,
        model=("model", ["paper"], ""),
        band_stop=("model", [float(band_stop)], ""),
        band_stop_range=("model end", [[float(band_stop)] * 2], ""),
        speed=("model", [float(speed)], ""),
        score=("model", [1.0], ""),
        failed_checks=("model", [""], ""),
    )


@pytest.mark.parametrize(
    ("entry", "key", "values", "units", "label"),
    [
        (THREE_LAYERS, "layers.1.modulus", [0.5, 2], SI, "layers.1.modulus (Pa)"),
        (PAPER, "densities.0", [1, 2], SI, "densities.0 (kg/m^3)"),
        (PAPER, "window", [2, 3], SI, "window (s)"),
        (PAPER | {"packets": [2]}, "packets.0", [2, 3], SI, "packets.0 (rad/s)"),
        (PAPER | {"prior": {"std": 1}}, "prior.std", [1, 2], SI, "prior.std (Pa)"),
        (TINY_PLANE, "cell.radius", [0.2, 0.3], SI, "cell.radius (m)"),
        (
            {"superlattice": {"masses": [1, 3]}},
            "superlattice.masses.1",
            [2, 3],
            Units(),
            "superlattice.masses.1",
        ),
        (PAPER, "degree", [8, 9], SI, "degree"),
        (PAPER, "moduli.0", [1, 2], Units(), "moduli.0"),
        ({"data": "a.nc"}, "horizon", [1, 2], Units("µs", "mm"), "horizon (mm)"),
        ({"data": "a.nc"}, "density", [1, 2], Units("µs", "mm"), "density"),
        ({"data": "a.nc"}, "horizon", ["1 cm", "2 cm"], Units("µs", "mm"), "horizon"),
    ],
)
def test_a_swept_setting_has_the_unit_that_the_schema_gives_it(entry, key, values, units, label):
    sweep = study_of({key: values}, entry).sweeps["family"]
    members = dict.fromkeys(sweep.members, member_in(units))
    assert sweep_figure(gathered(sweep.grid, sweep.si_units, members)).axes[-1].get_xlabel() == label


def test_members_in_other_units_are_converted_and_a_key_then_has_no_one_unit():
    members = {
        "none": member_in(Units(), band_stop=2, speed=3),
        "small": member_in(Units("µs", "mm"), band_stop=2, speed=3),
        "si": member_in(SI, band_stop=2e6, speed=3e3),
    }
    sweep = gathered({"horizon": [1, 2, 3]}, {"horizon": "m"}, members)
    for name, value, unit in [
        ("band_stop", 2, "rad/µs"),
        ("band_stop_range", 2, "rad/µs"),
        ("speed", 3, "mm/µs"),
    ]:
        np.testing.assert_allclose(sweep[name], value)
        assert sweep[name].units == unit
    assert "units" not in sweep["horizon"].attrs
    del members["si"]
    assert gathered({"horizon": [1, 2]}, {"horizon": "m"}, members)["horizon"].units == "mm"


def test_time_and_length_are_converted_apart_where_a_member_knows_only_one():
    members = {
        "µs": member_in(Units("µs"), speed=3),
        "ms": member_in(Units("ms"), speed=3e3),
        "mm": member_in(Units("µs", "mm"), speed=3),
        "si": member_in(SI, speed=3e3),
    }
    sweep = gathered({"degree": [1, 2, 3, 4]}, {"degree": ""}, members)
    np.testing.assert_allclose(sweep["speed"], 3)
    assert sweep["speed"].units == "mm/µs"
