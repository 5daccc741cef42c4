"""The whole default study on two cores, from an empty folder and with nothing compiled."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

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
