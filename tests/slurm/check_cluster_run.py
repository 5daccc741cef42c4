"""Run the quick study on SLURM, cancel a chain half way, and require the numbers of a local run.

Start it through `make test-slurm`, which supplies the cluster.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2]))

from workflows import QUICK, SNAKEMAKE, TINY_PLANE, assert_same_results, new_study, snakemake

from benchmarks.plates import Plate

# The quick chains would end before they could be cancelled. A plane and a scan join the bars.
SETTINGS = [
    "--config",
    "mcmc={steps: 1000000, checkpoint_seconds: 0.3}",
    "study=[periodic, random, plate, scanned]",
    f"bars={json.dumps({'plate': TINY_PLANE, 'scanned': {'scan': 'scan.nc', 'period': 1}})}",
]
PLACE = ["--default-resources", "slurm_partition=study", "slurm_account=research"]
QUICK_CHECKS = ["--slurm-init-seconds-before-status-checks", "5"]  # safe with this cluster's MinJobAge
PATIENCE = 600


def jobs(states):
    listing = ["squeue", "--noheader", f"--states={states}", "--format=%i|%a|%l|%m|%k"]
    return [line.split("|") for line in subprocess.check_output(listing, text=True).splitlines()]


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


def main(folder):
    cluster, local = new_study(folder / "on the cluster é"), new_study(folder / "local")
    for study in (cluster, local):
        Plate(cells=10, periods=2).scan().to_netcdf(study / "scan.nc")
    log = folder / "cluster.log"
    with log.open("w") as output:
        command = [
            *SNAKEMAKE,
            "--profile",
            "workflow/profiles/slurm",
            *QUICK_CHECKS,
            *PLACE,
            *QUICK,
            *SETTINGS,
        ]
        workflow = subprocess.Popen(command, cwd=cluster, stdout=output, stderr=output)
    try:
        bar, chain, comment = cancel_a_running_chain(cluster / "results/quick", workflow)
        print(f"cancelled chain {chain} of the {bar} bar", flush=True)
        snakemake(local, *QUICK, *SETTINGS, "--", "predictions", cores=1)  # while the cluster works
        assert workflow.wait(PATIENCE) == 0, "the cluster run failed"
    except BaseException:
        workflow.kill()
        print(log.read_text()[-8000:])
        raise

    [first], [second] = (
        [job for job in jobs(state) if job[-1] == comment] for state in ("CANCELLED", "COMPLETED")
    )
    print(f"it was retried, with time and memory raised from {first[2:4]} to {second[2:4]}")
    assert first[2] != second[2] and first[3] != second[3]
    assert {job[1] for job in jobs("all")} == {"research"}
    assert "resuming from step" in (cluster / f"results/quick/logs/{bar}/chain_{chain}.log").read_text()

    count = assert_same_results(cluster / "results/quick", local / "results/quick")
    assert (cluster / "results/quick/summary.md").exists()
    print(f"{len(jobs('COMPLETED'))} cluster jobs; all {count} datasets equal a local run's to the bit")


if __name__ == "__main__":
    assert "SLURM_CONF" in os.environ, "start this through `make test-slurm`"
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
