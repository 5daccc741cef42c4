"""A model's folder never serves a mixture of results, whatever is saved, copied or killed, and from any thread."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from bars import PAPER
from hypothesis import given
from hypothesis import strategies as st
from workflows import ROOT

import bnor
from bnor._util import receipts
from bnor._util.receipts import changed, digest, sources_for, write_receipt

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::bnor.FitWarning")
THIRD = ROOT / "tests/data/release_0.3/fitted"
FORMAT_1 = ROOT / "tests/data/format_1"


def has_embedded_band(model):
    return "embedded model error" in repr(model)


def test_an_embedded_band_is_served_only_with_the_kernel_that_it_was_saved_with(tmp_path):
    model = bnor.load(THIRD / "stack")
    model.save(tmp_path / "first")
    assert has_embedded_band(bnor.load(tmp_path / "first"))
    # The same bar and settings, so that nothing but the tie can tell the two apart.
    thinned = model._groups["thinned"]
    bnor.Posterior(thinned.assign(coefficients=1.01 * thinned["coefficients"])).save(tmp_path / "second")
    for origin in (tmp_path / "first", THIRD / "stack"):  # the second was stored without its sources
        shutil.copy(origin / "embedded.nc", tmp_path / "second")
        with pytest.warns(UserWarning, match="embedded.nc was not made for this posterior.nc"):
            assert not has_embedded_band(bnor.load(tmp_path / "second"))


def test_a_renamed_model_keeps_its_band_and_its_checks(tmp_path):
    model = bnor.load(THIRD / "stack")
    model.save(tmp_path)
    assert repr(bnor.load((tmp_path / "posterior.nc").rename(tmp_path / "mine.nc"))) == repr(model)


def test_checks_that_were_stored_without_a_tie_must_repeat_the_models_own(tmp_path):
    folder = shutil.copytree(THIRD / "rod", tmp_path / "rod")
    shutil.copy(THIRD / "lossy/lattice.nc", folder)
    with pytest.warns(UserWarning, match="checks.json was not made for this"):
        assert set(bnor.load(folder).checks) == {"fit", "in_range"}


def test_a_model_that_is_saved_over_another_inputs_is_the_one_that_loads_and_nothing_is_lost(tmp_path):
    paper, scan = bnor.load(THIRD / "stack"), bnor.load(THIRD / "scanned")
    paper.save(tmp_path)
    scan.save(tmp_path)
    with pytest.warns(
        UserWarning, match="different inputs. This is the newer lattice.nc, and not posterior.nc"
    ):
        assert repr(bnor.load(tmp_path)) == repr(scan)
    assert bnor.load(tmp_path, "paper").checks == paper.checks
    assert bnor.load(tmp_path, "lattice").checks == scan.checks
    bnor.load(THIRD / "stack", "lattice").save(tmp_path)
    assert repr(bnor.load(tmp_path)) == repr(paper)
    (tmp_path / "posterior.nc").unlink()
    assert "validation" in bnor.load(tmp_path).checks


@pytest.mark.parametrize("steps", range(9))
def test_a_save_that_stops_after_any_step_leaves_no_mixture(tmp_path, monkeypatch, steps):
    def contents(folder):
        return {(file.name, file.read_bytes()) for file in folder.glob("[!.]*")}

    def counted(operation):
        def step(path, *arguments, **options):
            touched = Path(arguments[0]) if arguments else path
            if touched.parent == tmp_path / "old" and touched.name[0] != "." and next(allowed, None) is None:
                raise KeyboardInterrupt
            return operation(path, *arguments, **options)

        return step

    new = bnor.load(THIRD / "stack")
    new.save(tmp_path / "new")
    bnor.load(FORMAT_1).save(tmp_path / "old")
    old = contents(tmp_path / "old")
    allowed = iter(range(steps))
    monkeypatch.setattr(Path, "replace", counted(Path.replace))
    monkeypatch.setattr(Path, "unlink", counted(Path.unlink))
    try:
        new.save(tmp_path / "old")
    except KeyboardInterrupt:
        assert steps < 7
    left = contents(tmp_path / "old")
    assert left <= old or left <= contents(tmp_path / "new")
    assert "posterior.nc" in dict(left) and (steps < 7 or len(left) == 4)
    assert bnor.load(tmp_path / "old").band_stop in (new.band_stop, bnor.load(FORMAT_1).band_stop)


def test_what_a_killed_save_left_aside_is_cleared_by_the_next(tmp_path):
    (tmp_path / ".saving-abc").mkdir()
    (tmp_path / ".saving-abc/lattice.nc").write_text("half")
    bnor.load(THIRD / "lossy").save(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_save_that_cannot_write_its_table_leaves_the_old_model_whole(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    old = bnor.fit(**PAPER, model="lattice")
    old.save(tmp_path)
    monkeypatch.setattr(bnor.LatticeModel, "write_kernel_table", full_disk)
    with pytest.raises(bnor.InputError, match="No space left"):
        bnor.load(THIRD / "lossy").save(tmp_path)
    assert repr(bnor.load(tmp_path)) == repr(old)
    assert {file.name for file in tmp_path.iterdir()} == {"lattice.nc", "lattice_kernel.csv", "checks.json"}


def test_saving_into_a_studys_folder_keeps_the_other_models_checks(tmp_path):
    folder = shutil.copytree(THIRD / "stack", tmp_path / "stack")
    (folder / "dns.nc").write_text("as checked")
    for name in ("posterior.nc", "lattice.nc"):
        write_receipt(folder / name, {})
    write_receipt(folder / "checks.json", sources_for(folder, [*folder.glob("[pl]*.nc"), folder / "dns.nc"]))
    (folder / "embedded.nc").unlink()
    before = bnor.load(folder).checks
    assert "dns_accuracy" in before
    bnor.load(folder, "lattice").save(folder)
    assert bnor.load(folder).checks == before
    (folder / "dns.nc").write_text("made again")
    with pytest.warns(UserWarning, match="checks.json was not made for this posterior.nc"):
        assert "dns_accuracy" not in bnor.load(folder).checks
    with pytest.warns(UserWarning, match="checks.json was not made for this posterior.nc"):
        bnor.load(THIRD / "stack", "lattice").save(folder)


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans()), max_size=8))
def test_a_file_is_stale_just_when_something_that_it_came_from_has_other_content(tmp_path_factory, edits):
    folder = tmp_path_factory.mktemp("chain")
    files = [folder / f"{step}.txt" for step in range(5)]
    for step, file in enumerate(files):
        file.write_text("as made")
        write_receipt(file, sources_for(folder, files[step - 1 : step] if step else []))
    for step, is_restored in edits:
        files[step].write_text("as made" if is_restored else "changed")
    expected = {f"{step}.txt" for step, is_restored in dict(edits).items() if not is_restored}
    assert set(changed(folder, receipts.Receipt.of(files[-1]).sources)) == expected


def test_a_remembered_digest_does_not_outlive_a_write_that_keeps_the_size_and_the_date(tmp_path, monkeypatch):
    monkeypatch.setattr(receipts, "COARSEST_TICK", -1)
    file, backup = tmp_path / "result", tmp_path / "backup"
    file.write_text("new")
    backup.write_text("old")
    shutil.copystat(file, backup)
    before = digest(file)
    assert before in receipts.known_digests[str(file)]
    subprocess.run(["sh", "-c", 'sleep 0.05; cp -p "$0" "$1"', backup, file], check=True)
    assert digest(file) == digest(backup) != before


IN_THREADS = """
import json, sys, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import bnor
from bnor.readers.hints import Hints
from bnor.readers.reader import read_fields
from bnor.readers.scans import read_scans

warnings.simplefilter("ignore", bnor.FitWarning)
release, out = map(Path, sys.argv[1:])

def work(n):
    model = bnor.load(release / "fitted" / ("stack", "field")[n % 2])
    model.save(out)
    either = bnor.load(out)
    read_fields([release / "study/field.nc"], Hints(), 10**7)
    read_scans([release / "study/scan.nc"], Hints(), 10**7)
    return [either.band_stop, "embedded model error" in repr(either), sorted(either.checks)]

alone = [work(0), work(1)]
filters = list(warnings.filters)
with ThreadPoolExecutor(4) as pool:
    print(json.dumps([all(found in alone for found in pool.map(work, range(12))), warnings.filters == filters]))
"""


def test_load_save_and_the_readers_are_safe_in_threads(tmp_path):
    # In a process of its own, since the fault is a crash.
    printed = subprocess.check_output([sys.executable, "-c", IN_THREADS, THIRD.parent, tmp_path])
    assert json.loads(printed) == [True, True]
