"""The whole default study on two cores, from an empty folder and with nothing compiled; and a sweep's dry run."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import Figures, timed
from bnor.io.layout import lay_out_study

_ROUNDS = 3  # so that a median passes over one run that the machine disturbed


def _cold_run(commit: str | None = None) -> tuple[float, float]:
    """Return the seconds and the largest job's peak memory in MB, for a fresh copy of this checkout or of a commit."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "snakemake", "--cores", "2"]
        if commit:
            archive = subprocess.check_output(["git", "archive", commit])
        else:
            files = subprocess.check_output(["git", "ls-files", "--cached", "--others", "--exclude-standard"])
            archive = subprocess.check_output(["tar", "-c", "-T", "-"], input=files)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        paths = os.pathsep.join([str(folder), str(folder / "workflow")])
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled"), "PYTHONPATH": paths}
        _, seconds = timed(
            lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
        )
        records = (path.read_text().splitlines() for path in folder.glob("results/benchmarks/**/*.tsv"))
        return seconds, max(
            float(row["max_rss"]) for lines in records for row in csv.DictReader(lines, delimiter="\t")
        )


def measure(against: str | None) -> Figures:
    """Return the medians over a few runs, which alternate with those of the commit `against`, if one is given."""
    commits = [None, against] if against else [None]
    runs = np.array([[_cold_run(commit) for commit in commits] for _ in range(_ROUNDS)])
    seconds, peaks = np.median(runs, axis=0).T
    figures = {"study_seconds": seconds[0], "study_largest_job_mb": peaks[0]}
    if against:
        figures |= {"study_seconds_at_that_commit": seconds[1], "study_time_ratio": seconds[0] / seconds[1]}
    return figures


def measure_sweep() -> Figures:
    """Return the time of a dry run of 500 members, and that over the time of the default study's."""
    sweep = {
        "disorder": [0.1, 0.2, 0.3, 0.4, 0.5],
        "horizon": [0.8, 1.2, 1.6, 2, 3],
        "microstructure": [*range(20)],
    }
    family = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2, "sweep": sweep}
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "--dry-run"]
    with tempfile.TemporaryDirectory() as folder:
        lay_out_study(Path(folder))
        _, default = timed(lambda: subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT))
        Path(folder, "config.yaml").write_text(yaml.safe_dump({"bars": {"family": family}}))
        _, seconds = timed(lambda: subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT))
    return {"sweep_dry_run_seconds": seconds, "sweep_dry_run_over_the_default_studys": seconds / default}
