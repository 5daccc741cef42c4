"""Running the workflow as a user does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from bnor.io.layout import lay_out_study

ROOT = Path(__file__).parents[1]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
QUICK = ["--configfile", "workflow/presets/quick.yaml"]
TINY_PLANE = {
    "cell": {"size": 1, "moduli": [1, 10], "densities": [1, 8], "radius": 0.35},
    "points": 8,
    "training_cells": 16,
    "validation_cells": 16,
}


def new_study(folder):
    lay_out_study(folder)
    return folder


def copy_of_the_checkout(folder):
    """Returns the environment in which that copy runs, in place of the installed bnor."""
    for name in ("bnor", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "config.yaml", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(folder / "workflow")])}


def snakemake(folder, *arguments, cores=2, env=None, succeeds=True):
    command = [*SNAKEMAKE, "--cores", str(cores), *arguments]
    done = subprocess.run(
        command, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    return done.stdout


def tutorial(title):
    """Its part of the manual."""
    parts = (ROOT / "docs/tutorial.md").read_text().split("\n## ")
    [text] = [part for part in parts if part.startswith(title)]
    return text


def follow(title):
    """Run a tutorial in the current folder. Returns its text, Python's names, and what the last command printed."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    page = tutorial(title)
    assert "from bnor" not in page
    session = {}
    printed = ""
    for kind, text in re.findall(r"```(python|sh|yaml)\n(.*?)```", page, re.DOTALL):
        if kind == "yaml":
            Path("config.yaml").write_text(text)
        elif kind == "python":
            exec(text, session)
        else:
            printed = subprocess.check_output(
                ["sh", "-ec", text], env=env, text=True, stderr=subprocess.STDOUT
            )
    return page, session, printed


def planned_jobs(folder, *arguments, env=None):
    """The jobs of a dry run, by the names of their logs."""
    output = snakemake(folder, "--dry-run", *arguments, env=env)
    return set(re.findall(r"^\s+log: .*?/logs/(.*)\.log$", output, flags=re.MULTILINE))


class QuickStudy:
    """A study's folder with the quick preset. `env` may make it run a copy of the code."""

    def __init__(self, folder, env=None):
        self.folder, self.results, self.env = folder, folder / "results/quick", env

    def snakemake(self, *arguments, **options):
        return snakemake(self.folder, *QUICK, *arguments, env=self.env, **options)

    def plan(self, *settings):
        return planned_jobs(self.folder, *QUICK, *(["--config", *settings] if settings else []), env=self.env)


def assert_same_results(first, second):
    """Every variable of every dataset is equal to the bit. Returns how many datasets there are."""
    names = sorted(path.relative_to(first) for path in first.rglob("*.nc"))
    assert names and names == sorted(path.relative_to(second) for path in second.rglob("*.nc"))
    for name in names:
        assert_same_file(first / name, second / name)
    return len(names)


def assert_same_file(first, second):
    with xr.open_datatree(first) as ours, xr.open_datatree(second) as theirs:
        for group in ours.subtree:
            for key, variable in group.variables.items():
                np.testing.assert_array_equal(variable, theirs[group.path][key], f"{first}: {key}")
