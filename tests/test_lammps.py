"""A real LAMMPS: the preset's rules on a tiny crystal, and a kernel that runs there as harmonic bonds."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from bars import PAPER
from readings import assert_refused, read
from workflows import ROOT, new_study, planned_jobs, snakemake

import bnor
from benchmarks.molecular_dynamics import exact_band_stop
from benchmarks.truths.phonons import acoustic_branch
from bnor_study.config import load_study
from bnor_study.lattice_dynamics import branches
from bnor_study.superlattice import CUTOFF, PLANE_SPACING, Superlattice, run_lammps

needs_lammps = pytest.mark.skipif(not shutil.which("lmp"), reason="needs lmp, which .ci/run installs")
TINY = {"cells": 32, "timestep": 0.005, "steps": 5000, "steps_per_frame": 16}


def test_the_figures_lattice_dynamics_is_that_of_ase():
    crystal = Superlattice(masses=(2, 1), planes=(1, 3))
    phases = np.array([0.3, 2, np.pi])
    theirs = acoustic_branch([2, 1, 1, 1], PLANE_SPACING, CUTOFF, phases)
    np.testing.assert_allclose(branches(crystal, phases / crystal.period)[:, 0], theirs, rtol=1e-5)


def test_the_preset_has_three_temperatures_and_the_default_study_has_no_superlattice():
    shipped, preset = (
        yaml.safe_load((ROOT / file).read_text()) for file in ("config.yaml", "workflow/presets/lammps.yaml")
    )
    assert not load_study(shipped).superlattices
    assert len({crystal.temperature for crystal in load_study(shipped | preset).superlattices.values()}) == 3


def test_a_missing_lammps_is_refused_with_its_cure(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(bnor.InputError, match="apt-get install lammps"):
        run_lammps(Superlattice(), 1, tmp_path / "dump.gz")


@needs_lammps
def test_a_run_that_blows_up_is_refused_with_lammps_own_error(tmp_path):
    with pytest.raises(bnor.InputError, match=r"LAMMPS stopped with 'ERROR.*lower timestep"):
        run_lammps(Superlattice(cells=24, timestep=1, temperature=1), 1, tmp_path / "dump.gz")
    assert not list(tmp_path.iterdir())


@needs_lammps
@pytest.mark.parametrize("temperature", [0.3, 3])
def test_a_hot_crystal_in_lammps_default_format_is_read_and_a_melting_one_is_refused(tmp_path, temperature):
    """The crystal is hot before its first frame, and has atoms on the box's face. The melt begins in the dump."""
    crystal = Superlattice(cells=24, temperature=temperature, timestep=0.004, steps=1500)
    start = (
        crystal.lammps_input(1)
        .split("dump 1")[0]
        .replace("origin 0.25", "origin 0")
        .replace("(x/", "(0.1+x/")
    )
    commands = f"{start}run {500 * (temperature < 1)}\ndump 1 all atom 20 hot.dump\nrun 1000\n"
    subprocess.run(["lmp", "-screen", "none"], input=commands, text=True, cwd=tmp_path, check=True)
    given = {"period": 3.1, "dt": 0.08, "masses": [1, 3]}
    if temperature > 1:
        assert_refused("has left its cell", tmp_path / "hot.dump", **given)
    else:
        [field] = read(tmp_path / "hot.dump", **given)
        assert len(field.x) >= 23 and np.diff(field.x) == pytest.approx(crystal.period, rel=2e-3)
        assert 0.01 < field.values.std() < 0.1


@needs_lammps
@pytest.mark.slow
def test_a_tiny_study_goes_from_lammps_to_the_band_stop_and_the_figure(tmp_path):
    study = new_study(tmp_path / "a $b")
    bars = {"tiny": {"superlattice": TINY}}
    mcmc = {"chains": 2, "steps": 20000, "burn_in": 2000}
    (study / "config.yaml").write_text(yaml.safe_dump({"bars": bars, "mcmc": mcmc, "plot": {"dpi": 50}}))
    snakemake(study)
    model = bnor.load(study / "results/tiny", model="refined")
    exact = exact_band_stop(Superlattice())
    assert model.band_stop == pytest.approx(exact, rel=0.01)
    assert model.band_stop_range[0] < exact < model.band_stop_range[1]
    assert (study / "results/figures/lattice_dynamics.pdf").exists() and not planned_jobs(study)
    assert "tiny/lammps" in planned_jobs(
        study, "--config", "bars={tiny: {superlattice: {temperature: 0.01}}}"
    )


@needs_lammps
@pytest.mark.parametrize(
    ("grid", "tolerance"),
    [({}, 1e-7), ({"dx": 0.1, "dt": 0.05, "units": "metal"}, 2e-3), ({"units": "real"}, 1e-7)],
)
def test_the_chain_of_bonds_moves_in_lammps_as_predict_says(tmp_path, grid, tolerance):
    """LAMMPS gets the commands of the file's own first lines."""
    model = bnor.fit(model="refined", **PAPER)
    model.write_lammps_data(tmp_path / "bar.data", (-20, 20), **grid)
    before, after = re.findall(r"^# .*: (.*)", (tmp_path / "bar.data").read_text(), re.MULTILINE)
    dt = float(re.search(r"timestep ([^;]+)", after)[1])
    steps = round(15 / dt)
    commands = [
        *before.split("; "),
        "read_data bar.data",
        *after.split("; "),
        "variable v atom 0.01*exp(-x*x)",
        "velocity all set v_v NULL NULL units box",
        f"run {steps}",
        "write_dump all custom end.dump xu modify sort id format float %.15g",
    ]
    subprocess.run(
        ["lmp", "-screen", "none"], input="\n".join(commands) + "\n", text=True, cwd=tmp_path, check=True
    )
    positions = np.loadtxt(tmp_path / "end.dump", skiprows=9)
    x = np.linspace(-20, 20, len(positions), endpoint=False)

    wave = model.predict((-20, 20), [steps * dt], initial_velocity=lambda x: 0.01 * np.exp(-x * x), members=0)
    predicted = wave["mean"][0].sel(x=x, method="nearest", tolerance=1e-9).values
    assert np.abs(positions - x - predicted).max() < tolerance * np.abs(predicted).max()
