"""Run the quick study on two SLURM nodes, disturb it, and require the numbers of a local run. Then have a job refused.

Start it through `make test-slurm`, which supplies the cluster.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2]))

from workflows import QUICK, ROOT, SNAKEMAKE, TINY_PLANE, assert_same_results, new_study, snakemake

from benchmarks.plates import Plate

# The quick chains would end before they could be cancelled. A plane and a scan join the bars.
SETTINGS = [
    "--config",
    "mcmc={steps: 1000000, checkpoint_seconds: 0.3}",
    "study=[periodic, random, plate, scanned]",
    f"bars={json.dumps({'plate': TINY_PLANE, 'scanned': {'scan': 'scan.nc', 'period': 1}})}",
]
ON_THE_CLUSTER = [
    *SNAKEMAKE,
    *["--profile", "workflow/profiles/slurm"],
    # This cluster has no accounting, and keeps a finished job in squeue for long enough.
    *["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "5"],
    *["--default-resources", "slurm_partition=study", "slurm_account=research"],
]
PATIENCE = 600


class SlurmJob(NamedTuple):
    number: str
    account: str
    time: str
    memory: str
    node: str
    comment: str


def jobs(states):
    listing = ["squeue", "--noheader", f"--states={states}", "--format=%i|%a|%l|%m|%N|%k"]
    return [SlurmJob(*line.split("|")) for line in subprocess.check_output(listing, text=True).splitlines()]


def edit_the_config_under_waiting_jobs(study, workflow):
    while not jobs("all"):
        assert workflow.poll() is None, "nothing was submitted"
        time.sleep(0.1)
    config = study / "config.yaml"
    assert "seed: 1 " in config.read_text()
    config.write_text(config.read_text().replace("seed: 1 ", "seed: 2 "))


def cancel_a_running_chain(results, workflow):
    deadline = time.monotonic() + PATIENCE
    while workflow.poll() is None and time.monotonic() < deadline:
        for checkpoint in results.glob("*/chains/*.checkpoint"):
            bar, chain = checkpoint.parts[-3], checkpoint.stem
            for number, *_, comment in jobs("RUNNING"):
                if (
                    comment == f"rule_chain_wildcards_{bar}_{chain}"
                    and not checkpoint.with_suffix(".nc").exists()
                ):
                    subprocess.run(["scancel", number], check=True)
                    return bar, chain, comment
        time.sleep(0.1)
    raise AssertionError("no running chain was seen")


def check_a_disturbed_study(folder):
    cluster, local = new_study(folder / "on the cluster é"), new_study(folder / "local")
    for study in (cluster, local):
        Plate(cells=10, periods=2).scan().to_netcdf(study / "scan.nc")
    log = folder / "cluster.log"
    with log.open("w") as output:
        command = [*ON_THE_CLUSTER, *QUICK, *SETTINGS]
        workflow = subprocess.Popen(command, cwd=cluster, stdout=output, stderr=output)
    try:
        edit_the_config_under_waiting_jobs(cluster, workflow)
        bar, chain, comment = cancel_a_running_chain(cluster / "results/quick", workflow)
        print(f"cancelled chain {chain} of the {bar} bar", flush=True)
        snakemake(local, *QUICK, *SETTINGS, "--", "predictions", cores=1)  # while the cluster works
        assert workflow.wait(PATIENCE) == 0, "the cluster run failed"
    except BaseException:
        workflow.kill()
        print(log.read_text()[-8000:])
        raise

    [first], [second] = (
        [job for job in jobs(state) if job.comment == comment] for state in ("CANCELLED", "COMPLETED")
    )
    print(f"it was retried, with time and memory raised from {first[2:4]} to {second[2:4]}")
    assert first.time != second.time and first.memory != second.memory
    assert {job.account for job in jobs("all")} == {"research"}
    assert {job.node for job in jobs("COMPLETED")} == {"n1", "n2"}
    # For each bar: the fit, two chains, the predictions, the embedded model and the DNS's survey. Besides those, the
    # periodic bar's two lattice models, the random bar's unseen layouts, the plane and the scan.
    assert len(jobs("COMPLETED")) == 2 * 6 + 5, jobs("COMPLETED")
    assert "resuming from step" in (cluster / f"results/quick/logs/{bar}/chain_{chain}.log").read_text()

    count = assert_same_results(cluster / "results/quick", local / "results/quick")
    assert (cluster / "results/quick/summary.md").exists()
    print(f"{len(jobs('COMPLETED'))} cluster jobs; all {count} datasets equal a local run's to the bit")


def check_a_refusal_and_a_warning(study):
    records = (ROOT / "tests/data/release_0.2/study/hit.csv").read_text()
    (study / "empty.csv").write_text(records.splitlines()[0])
    (study / "noted.csv").write_text(f"{records}End of the record\n")
    bars = {name: {"records": f"{name}.csv"} for name in ("empty", "noted")}
    (study / "config.yaml").write_text(json.dumps({"bars": bars}))
    before = len(jobs("all"))
    done = subprocess.run(
        [*ON_THE_CLUSTER, "--keep-going", "--", "dns"], cwd=study, capture_output=True, text=True
    )
    assert done.returncode and re.search(r"REFUSED empty.csv: .*; save", done.stderr), done.stderr
    assert done.stderr.count("WARNING noted.csv: not read") == 1, done.stderr
    assert len(jobs("all")) == before + 2, "the refused job was tried again"
    print("a refusal and a warning reached the terminal, and the refused job was submitted once")


if __name__ == "__main__":
    assert "SLURM_CONF" in os.environ, "start this through `make test-slurm`"
    with tempfile.TemporaryDirectory() as scratch:
        check_a_disturbed_study(Path(scratch))
        check_a_refusal_and_a_warning(new_study(Path(scratch, "refused")))
