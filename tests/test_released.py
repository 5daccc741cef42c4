"""A program, a study folder and stored files of release 0.1.0 work unchanged."""

import runpy
import shutil

import pytest
import xarray as xr
from workflows import QUICK, ROOT, assert_same_file, snakemake

import bnor

STORED = ROOT / "tests/data/format_1"


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
def test_a_program_gives_the_numbers_that_it_gave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "tests/data/release_0.1/program.py"), {"FOLDER": STORED})["numbers"]
    expected = list(map(float, (ROOT / "tests/data/release_0.1/numbers.txt").read_text().split()))
    # Corrected since: frequencies allow for the time step, and the ripple has a stream for each time.
    tolerances = [4e-4, 1e-9, 1e-9, 4e-4, 4e-4, 1e-9, 1e-4, 0.02, 1e-4, 0]
    for value, released, tolerance in zip(found, expected, tolerances, strict=True):
        assert value == pytest.approx(released, rel=tolerance)


def test_a_study_folder_runs(tmp_path):
    study = shutil.copytree(ROOT / "tests/data/release_0.1/study", tmp_path / "study")
    planned = snakemake(study, "--dry-run", "--quiet", "rules")
    assert all(rule in planned for rule in ("chain", "figures_random", "summary", "study"))
    assert "periodic: band stop 4." in snakemake(
        study, *QUICK, "--config", "study=[periodic]", "--", "chains"
    )


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
def test_stored_files_open_whole(tmp_path):
    bnor.load(STORED).save(tmp_path)
    for name in ("posterior.nc", "embedded.nc"):
        assert_same_file(STORED / name, tmp_path / name)
        assert set(xr.open_datatree(STORED / name).attrs) <= set(xr.open_datatree(tmp_path / name).attrs)
