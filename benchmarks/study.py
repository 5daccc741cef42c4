"""The whole default study on two cores, from an empty folder and with nothing compiled."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import Figures, timed
from bnor.io.layout import lay_out_study


def _cold_run(*arguments: str) -> tuple[float, float]:
    """Seconds, and the largest job's peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lay_out_study(folder)
        command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
        _, seconds = timed(
            lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
        )
        records = (path.read_text().splitlines() for path in folder.glob("results/benchmarks/**/*.tsv"))
        return seconds, max(
            float(row["max_rss"]) for lines in records for row in csv.DictReader(lines, delimiter="\t")
        )


def measure() -> Figures:
    seconds, peak = _cold_run()
    papers_seconds, _ = _cold_run("--config", "embedded={enabled: false}")
    return {
        "study_seconds": seconds,
        "study_seconds_without_embedded": papers_seconds,
        "study_largest_job_mb": peak,
    }
