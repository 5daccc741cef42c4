"""A workflow that is killed at random points ends with the numbers of one that is left alone."""

import contextlib
import os
import random
import re
import signal
import subprocess
import time

import pytest
from workflows import QUICK, SNAKEMAKE, assert_same_results, new_study, snakemake

STEPS = 200_000  # some seconds on a quick machine, so that a chain outlasts the delay before its kill
SETTINGS = [
    *QUICK,
    "--config",
    "study=[periodic]",
    f"mcmc={{steps: {STEPS}, checkpoint_seconds: 0.2}}",
    "--",
    "chains",
]
SIGNS_OF_A_STAGE = [
    "logs/*/training.log",
    "logs/*/phase1.log",
    "*/chains/*.checkpoint",
    "logs/*/posterior.log",
]


def kill_soon_after(sign, study, delay):
    workflow = subprocess.Popen(
        [*SNAKEMAKE, "--cores", "2", *SETTINGS], cwd=study, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        while not any((study / "results/quick").glob(sign)):
            assert workflow.poll() is None, f"the workflow ended before {sign}"
            time.sleep(0.02)
        time.sleep(delay)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(workflow.pid, signal.SIGKILL)
        workflow.wait()


@pytest.mark.slow
def test_kills_and_core_counts_change_nothing(tmp_path):
    undisturbed, killed = new_study(tmp_path / "undisturbed"), new_study(tmp_path / "killed")
    snakemake(undisturbed, *SETTINGS, cores=1)

    delays = random.Random(0)
    for sign in SIGNS_OF_A_STAGE:
        kill_soon_after(sign, killed, delays.uniform(0, 0.5))
        snakemake(killed, "--unlock")
    snakemake(killed, *SETTINGS)

    logs = "".join(log.read_text() for log in killed.glob("results/quick/logs/*/chain_*.log"))
    assert any(int(step) < STEPS for step in re.findall(r"resuming from step (\d+)", logs))
    assert assert_same_results(killed / "results/quick", undisturbed / "results/quick") == 8
    assert not list(killed.glob("results/**/*.partial"))
