"""The table of the ways in, and a core that stands without its leaves."""

import re
import shutil
import subprocess
import sys

import pytest
from workflows import QUICK, ROOT, copy_of_the_checkout, snakemake

from bnor.support import jit
from bnor.ways.table import WAYS_IN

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
from bnor.ways.validation import all_sections
all_sections()
print(*{"numba", "xarray", "scipy", "arviz_stats", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


def test_the_papers_figures_are_drawn_with_every_leaf_deleted(tmp_path):
    # The same compiled code serves, since its sources are the same.
    env = copy_of_the_checkout(tmp_path) | {
        "NUMBA_CACHE_DIR": str(jit.cache_folder(ROOT / "README.md").parent)
    }
    for leaf in ("bars", "planes", "data", "files"):
        shutil.rmtree(tmp_path / "bnor" / leaf)
    table = tmp_path / "bnor/ways/table.py"
    for way in WAYS_IN[1:]:
        table.write_text(re.sub(rf'    WayIn\("{way.name}".*\n', "", table.read_text()))
        (tmp_path / f"workflow/rules/{way.name}.smk").unlink()

    settings = ["--config", "study=[periodic]", "embedded={enabled: false}", "mcmc={chains: 1}"]
    printed = snakemake(tmp_path, *QUICK, *settings, env=env)
    assert "periodic: band stop 4." in printed and "lattice" not in printed
    figures = {path.name[:5] for path in tmp_path.glob("results/quick/figures/fig*.png")}
    assert figures == {f"fig{number:02}" for number in range(1, 8)}
    assert "The band stop is captured" in (tmp_path / "results/quick/summary.md").read_text()
