"""The whole default study on two cores, from an empty folder and with nothing compiled; and a sweep's dry run."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.common import Figures, timed
from bnor.io.layout import lay_out_study


def _cold_run(*arguments: str, commit: str | None = None) -> tuple[float, float]:
    """Seconds, and the largest job's peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
        if commit:
            archive = subprocess.check_output(["git", "archive", commit])
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
            env["PYTHONPATH"] = os.pathsep.join([str(folder), str(folder / "workflow")])
        else:
            lay_out_study(folder)
        _, seconds = timed(
            lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
        )
        records = (path.read_text().splitlines() for path in folder.glob("results/benchmarks/**/*.tsv"))
        return seconds, max(
            float(row["max_rss"]) for lines in records for row in csv.DictReader(lines, delimiter="\t")
        )


def measure(against: str | None) -> Figures:
    seconds, peak = _cold_run()
    figures = {"study_seconds": seconds, "study_largest_job_mb": peak}
    if against:
        theirs, _ = _cold_run(commit=against)
        figures |= {"study_seconds_at_that_commit": theirs, "study_time_ratio": seconds / theirs}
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
