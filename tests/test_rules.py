"""The workflow as a Snakemake user meets it: what it prints, and when it reruns."""

import os
import shutil
import time

import pytest
import xarray as xr
import yaml
from workflows import ROOT, TINY_PLANE, new_study, planned_jobs, snakemake

pytestmark = pytest.mark.slow
HIT = "hit {1} <a>.csv"
IMPORT = {"rod/import_records"}
OWN_RULE = """

rule mine:
    input:
        "results/rod/records.nc",
    output:
        touch("mine.done"),
    message:
        "Looking at {input}"
"""


def configure(study, **settings):
    (study / "config.yaml").write_text(yaml.safe_dump({"bars": {"rod": {"records": HIT} | settings}}))


def plan(study):
    return planned_jobs(study, "dns")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = new_study(tmp_path_factory.mktemp("rules"))
    shutil.copy(ROOT / "tests/data/release_0.2/study/hit.csv", study / HIT)
    configure(study)
    with (study / "Snakefile").open("a") as snakefile:
        snakefile.write(OWN_RULE)
    assert plan(study) == IMPORT and not (study / "results").exists()
    return study, snakemake(study, "mine")


@pytest.fixture
def study(first_run, tmp_path):
    """A copy, as it travels: without .snakemake/."""
    return shutil.copytree(first_run[0], tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake"))


def test_a_users_own_rule_shows_its_message_in_a_quiet_run(first_run):
    _, printed = first_run
    assert "Looking at results/rod/records.nc" in printed and "jobid" not in printed
    assert printed.splitlines()[-1] == "The results so far are in results/"


def test_a_file_whose_name_has_braces_is_read_and_an_older_one_in_its_place_is_noticed(study):
    assert xr.load_dataset(study / "results/rod/records.nc").sizes["time"] == 500
    (study / HIT).write_text("".join((study / HIT).read_text().splitlines(keepends=True)[:400]))
    os.utime(study / HIT, (0, 0))
    assert plan(study) == IMPORT


def test_a_dry_run_with_other_settings_changes_nothing(study):
    configure(study, dt=0.2)
    assert plan(study) == IMPORT
    configure(study)
    assert not plan(study)


def test_results_of_other_settings_are_made_again_whatever_snakemake_remembers(first_run, study):
    configure(study, dt=0.2)
    assert "jobid" in snakemake(study, "dns", "--verbose")
    shutil.copytree(
        first_run[0] / "results", study / "results", dirs_exist_ok=True, copy_function=shutil.copy
    )
    assert plan(study) == IMPORT


def test_results_that_are_dated_ahead_of_the_clock_are_made_again_after_a_change(study):
    tomorrow = time.time() + 86400
    for file in (study / "results").rglob("*"):
        os.utime(file, (tomorrow, tomorrow))
    configure(study, dt=0.2)
    snakemake(study, "dns")
    assert xr.load_dataset(study / "results/rod/records.nc")["time"].values[1] == pytest.approx(0.2)


def test_a_bar_that_changes_its_kind_of_input_never_passes_the_others_model_for_its_own(tmp_path):
    def enter(entry):
        (study / "config.yaml").write_text(yaml.safe_dump({"bars": {"b": entry}}))

    study = new_study(tmp_path)
    material = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2}
    enter(material)
    assert "b, lattice model: band stop 4.205" in snakemake(study, "lattice")
    enter(material | {"disorder": 0.2})
    printed = snakemake(study, "lattice")
    assert "results/b/lattice.nc is LEFT OVER" in printed and "band stop" not in printed
    enter(TINY_PLANE)
    assert "band stop" not in snakemake(study, "dns")
    assert "b: band stop" in snakemake(study, "lattice")
    shutil.rmtree(study / ".snakemake")
    enter(material)
    assert planned_jobs(study, "lattice") == {"b/learn_lattice"}


def test_a_result_whose_input_was_made_again_is_stale_whatever_the_files_dates(study):
    snakemake(study, "fits")
    (study / HIT).write_text("".join((study / HIT).read_text().splitlines(keepends=True)[:400]))
    snakemake(study, "dns")
    shutil.rmtree(study / ".snakemake")
    now = time.time()
    for file in study.rglob("*"):  # as from an archive that keeps no dates
        os.utime(file, (now, now))
    assert planned_jobs(study, "fits") == {"rod/fit_records"}


def test_a_lossy_bar_gets_its_lattice_model_alone_with_a_figure_and_a_summary(tmp_path):
    study = new_study(tmp_path)
    layers = [{"width": 0.2, "modulus": modulus, "density": 1, "loss": 0.02} for modulus in (1, 0.25)]
    (study / "config.yaml").write_text(yaml.safe_dump({"bars": {"b": {"layers": layers}}}))
    assert "band stop 4.205" in snakemake(study)
    assert [path.name for path in study.glob("results/b/*.nc")] == ["lattice.nc"]
    assert (study / "results/figures/b_waves.png").exists()
    assert "with damping" in (study / "results/summary.md").read_text()
