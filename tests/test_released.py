"""A program, a study folder and stored files of releases 0.1.0, 0.2.0 and 0.3.0 work unchanged."""

import json
import runpy
import shutil

import numpy as np
import pytest
import xarray as xr
from workflows import QUICK, ROOT, assert_same_file, snakemake

import bnor
from bnor._util.jit import WIDE_REGISTERS

STORED = ROOT / "tests/data/format_1"
SECOND = ROOT / "tests/data/release_0.2"
THIRD = ROOT / "tests/data/release_0.3"

# What release 0.2 had wrong, with what holds in its place. Other tests judge the stated errors against truths.
CORRECTED = {
    "layers band stop": pytest.approx([3.499156, np.inf], rel=1e-6),  # a known bar holds in every band
    "layers driven: error('time',)": pytest.approx(0, abs=2e-6),
    "layers echo: error('time',)": pytest.approx(0, abs=4e-6),
    "layers loaded: mean('time', 'x')": pytest.approx(1.965466, rel=1e-5),  # its force was approximate
    "layers loaded: bands('model', 'quantile', 'time', 'x')": pytest.approx(1.965466, rel=1e-5),
    "layers loaded: error('time',)": pytest.approx(0, abs=1e-4),
    # A stored plane now owns to the error of the grid that it was learnt from.
    "plane dispersion: error('k',)": pytest.approx(0.0287, rel=0.01),
    "plane source: error('time',)": pytest.approx(0.622, rel=0.01),
    "plane loaded: error('time',)": pytest.approx(0.0735, rel=0.01),
    "sampled band stops": pytest.approx(
        [5.012976, 4.205343, 4.204484, 2.07015], rel=1e-3
    ),  # the plane's was 2.103
}
CHANGED_SINCE_THE_THIRD = {
    "fitted checks": [
        "converged damping first_band fit in_range stable uniform",  # first_band and uniform are new
        "fit in_range",
        "aliasing channels converged depth fit in_range period resonance scatter stations wave_speed",
        "dns_accuracy fit in_range stable",
        "aliasing converged fit passive period points scatter single_mode",
    ]
}
# What release 0.2 itself gives with AVX-512, where the solver leaves out other blocks of a wave's fringe.
WITH_WIDE_REGISTERS = {
    "paper echo: linear_error()": 0.0015228587558334418,
    "paper loaded: linear_error()": 6.89390797144816e-05,
}
MODELS = [
    file
    for release in (SECOND, THIRD)
    for file in sorted(release.glob("fitted/*/*.nc"))
    if file.stem in ("posterior", "lattice")
]
COMPUTED_SINCE = ("stack/lattice.nc", "plate/lattice.nc")  # a new one has format 2, and no draws


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
def test_a_program_gives_the_numbers_that_it_gave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "tests/data/release_0.1/program.py"), {"FOLDER": STORED})["numbers"]
    expected = list(map(float, (ROOT / "tests/data/release_0.1/numbers.txt").read_text().split()))
    # Corrected since: frequencies allow for the time step, and the ripple has a stream for each time.
    tolerances = [4e-4, 1e-9, 1e-9, 4e-4, 4e-4, 1e-9, 1e-4, 0.02, 1e-4, 0]
    for value, released, tolerance in zip(found, expected, tolerances, strict=True):
        assert value == pytest.approx(released, rel=tolerance)


@pytest.mark.slow
def test_a_study_folder_runs(tmp_path):
    study = shutil.copytree(ROOT / "tests/data/release_0.1/study", tmp_path / "study")
    planned = snakemake(study, "--dry-run", "--quiet", "rules")
    assert all(rule in planned for rule in ("chain", "figures_random", "summary", "study"))
    printed = snakemake(study, *QUICK, "--config", "study=[periodic]", "--", "chains")
    assert "periodic: band stop 4." in printed and "add the line `logger: bnor`" in printed


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
def test_stored_files_open_whole(tmp_path):
    bnor.load(STORED).save(tmp_path)
    for name in ("posterior.nc", "embedded.nc"):
        assert_same_file(STORED / name, tmp_path / name)
        assert set(xr.open_datatree(STORED / name).attrs) <= set(xr.open_datatree(tmp_path / name).attrs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bnor.FitWarning", "ignore::bnor.ExtrapolationWarning")
def test_a_program_of_the_second_release_finds_what_it_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(SECOND / "program.py"), {"FOLDER": SECOND})["found"]
    stored = json.loads((SECOND / "found.json").read_text())
    if WIDE_REGISTERS:
        stored |= WITH_WIDE_REGISTERS
    for name, released in stored.items():
        # Another processor sends a chain down another path. Planes are predicted in single precision.
        tolerance = 1e-3 if name.startswith("sampled") else 1e-5
        is_text = np.asarray(released).dtype.kind == "U"
        expected = released if is_text else pytest.approx(released, rel=tolerance, abs=1e-7)
        assert found[name] == CORRECTED.get(name, expected), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bnor.FitWarning")
def test_a_study_folder_of_the_second_release_runs_with_a_rule_of_its_own(tmp_path):
    study = shutil.copytree(SECOND / "study", tmp_path / "study")
    shutil.copytree(SECOND / "fitted/rod", study / "results/quick/rod")  # its fit.nc must be migrated
    printed = snakemake(study, *QUICK, "--", "study", "band_stop")
    assert all(f"{bar}: band stop" in printed for bar in ("stack", "stack, lattice model", "rod", "plate"))
    assert all(check.holds for check in bnor.load(study / "results/quick/plate").checks.values())
    assert "validation" in bnor.load(study / "results/quick/plate").checks
    figures = {path.name for path in study.glob("results/quick/figures/plate*.png")}
    assert figures == {"plate_bands.png", "plate_field.png"}
    assert float((study / "band_stop.txt").read_text()) == pytest.approx(4.2052, rel=1e-3)
    for released in SECOND.glob("fitted/*/*.nc"):
        name = f"{released.parent.name}/{released.name}"
        if name in COMPUTED_SINCE:
            assert type(bnor.load(study / "results/quick" / name)) is type(bnor.load(released))
        else:
            assert_same_form(released, study / "results/quick" / name)
    for released in SECOND.glob("fitted/*/checks.json"):
        written = study / "results/quick" / released.parent.name / released.name
        assert set(json.loads(released.read_text())) <= set(json.loads(written.read_text()))


def assert_same_form(released, written):
    with xr.open_datatree(released) as old, xr.open_datatree(written) as new:
        for group in old.subtree:
            assert set(group.attrs) - {"warning"} <= set(new[group.path].attrs), released
            for name, variable in group.variables.items():
                assert new[group.path][name].dims == variable.dims, (released, name)


@pytest.mark.filterwarnings("ignore::bnor.FitWarning")
@pytest.mark.parametrize("released", MODELS, ids=lambda file: str(file.relative_to(SECOND.parent)))
def test_fitted_files_of_later_releases_open_whole(tmp_path, released):
    model = bnor.load(released)
    model.save(tmp_path)
    assert_same_file(released, tmp_path / released.name)
    assert_same_form(released, tmp_path / released.name)
    assert bnor.load(tmp_path).checks == model.checks


def tolerance_of(name):
    if name.startswith("sampled"):  # another processor sends a chain down another path
        return 0.05 if name == "sampled plan" else 5e-3
    if "linear_error" in name:  # with other registers, the solver leaves out other blocks of a wave's fringe
        return 2e-3
    return 1e-5  # planes are predicted in single precision


@pytest.mark.filterwarnings("ignore::bnor.FitWarning", "ignore::bnor.ExtrapolationWarning")
@pytest.mark.parametrize("part", ["use_stored_models", pytest.param("fit_and_plan", marks=pytest.mark.slow)])
def test_a_program_of_the_third_release_finds_what_it_found(tmp_path, monkeypatch, part):
    monkeypatch.chdir(tmp_path)
    program = runpy.run_path(str(THIRD / "program.py"), {"FOLDER": THIRD})
    program[part]()
    for name, released in json.loads((THIRD / "found.json").read_text())[part].items():
        is_text = np.asarray(released).dtype.kind == "U"
        expected = released if is_text else pytest.approx(released, rel=tolerance_of(name), abs=1e-7)
        assert program["found"][name] == CHANGED_SINCE_THE_THIRD.get(name, expected), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bnor.FitWarning")
def test_a_study_folder_of_the_third_release_runs_over_its_old_results(tmp_path):
    study = shutil.copytree(THIRD / "study", tmp_path / "study")
    results = shutil.copytree(THIRD / "fitted", study / "results")
    snakemake(study, "study", "dns", "fits", "chains", "lattice", "predictions", "figures", "summary")
    for released in THIRD.glob("fitted/**/*.nc"):
        written = results / released.relative_to(THIRD / "fitted")
        assert written.read_bytes() != released.read_bytes(), "it was to be made again"
        assert_same_form(released, written)
    for released in THIRD.glob("fitted/*/checks.json"):
        bar = released.parent.name
        assert set(json.loads(released.read_text())) <= set(
            json.loads((results / bar / "checks.json").read_text())
        )
        assert bnor.load(results / bar).band_stop == pytest.approx(
            bnor.load(released.parent).band_stop, rel=5e-3
        )
