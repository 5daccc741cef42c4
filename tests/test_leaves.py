"""The table of the ways in, and a core that stands without its leaves."""

import re
import shutil
import subprocess
import sys

import pytest
from workflows import ROOT, copy_of_the_checkout, snakemake

from bnor.registry import WAYS_IN

PARTS = {
    "settings": ["ENTRY", "resolve", "outline"],
    "stages": ["fit"],
    "model": ["MODEL"],
    "plots": ["FIGURES"],
    "report": ["checks_of", "metrics_of", "blocks_of"],
}


@pytest.mark.parametrize("way", WAYS_IN, ids=lambda way: way.name)
def test_every_way_in_has_the_same_parts_and_a_rule_file(way):
    assert way.key in way.part("settings").ENTRY.model_fields
    assert all(hasattr(way.part(part), name) for part, names in PARTS.items() for name in names)
    assert (ROOT / f"workflow/rules/{way.name}.smk").is_file()


def test_the_snakefile_needs_no_slow_library():
    code = """
import sys, bnor_study.closing, bnor_study.variants
from bnor._util.schema import all_sections
all_sections()
print(*{"numba", "xarray", "scipy", "arviz_stats", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


def test_a_new_way_in_takes_a_folder_a_row_and_a_rule_file(tmp_path):
    env = copy_of_the_checkout(tmp_path)
    shutil.copytree(ROOT / "tests/data/way_in", tmp_path, dirs_exist_ok=True)
    row = 'WayIn("springs", "a spring", "spring", "lattice", "model/cutoff", "bnor.springs"),'
    table = tmp_path / "bnor/ways/table.py"
    table.write_text(table.read_text().replace("WAYS_IN = (", f"WAYS_IN = ({row}"))
    (tmp_path / "config.yaml").write_text("bars: {toy: {spring: 9, mass: 4}}")

    assert "toy: cutoff 3" in snakemake(tmp_path, env=env)
    assert "Waves travel up to 3." in (tmp_path / "results/summary.md").read_text()
    assert (tmp_path / "results/figures/toy_springs.png").exists()
    program = (
        "import bnor; bnor.fit(spring=25).save('own'); print(bnor.load('own'), bnor.load('results/toy'))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=env, text=True)
    assert re.findall(r"cutoff +(\d+)", printed) == ["10", "3"]


@pytest.fixture
def core_alone(run):
    """In the copy that has already compiled its code, which a new one would have to do again."""
    leaves = [run.folder / "bnor" / leaf for leaf in ("bars", "planes", "data", "files", "measuring")]
    rule_files = [run.folder / f"workflow/rules/{way.name}.smk" for way in WAYS_IN[1:]]
    table = run.folder / "bnor/ways/table.py"
    whole_table = table.read_text()
    aside = {path: path.rename(run.folder.parent / path.name) for path in leaves + rule_files}
    table.write_text(re.sub(r'    WayIn\("(?!paper").*\n', "", whole_table))
    yield run
    table.write_text(whole_table)
    for path, moved in aside.items():
        moved.rename(path)


@pytest.mark.xdist_group("quick")
def test_the_papers_figures_are_drawn_with_every_leaf_deleted(core_alone):
    settings = ["output=core", "study=[periodic]", "embedded={enabled: false}", "mcmc={chains: 1}"]
    printed = core_alone.snakemake("--config", *settings)
    assert "periodic: band stop 4." in printed and "lattice" not in printed
    figures = {path.name[:5] for path in core_alone.folder.glob("core/figures/fig*.png")}
    assert figures == {f"fig{number:02}" for number in range(1, 8)}
    assert "The band stop is captured" in (core_alone.folder / "core/summary.md").read_text()
