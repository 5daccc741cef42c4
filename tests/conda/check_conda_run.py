"""Build environment.yml and jobs.yaml from conda-forge, run jobs through `--sdm conda`, and require pip's numbers.

Start it through `make test-conda`. It needs micromamba, with which it installs conda itself.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import segyio
import xarray as xr
from bars import PAPER
from workflows import QUICK, ROOT, new_study, snakemake

FIGURE = "results/quick/figures/fig02_group_velocity.png"  # its jobs compile the DNS, and draw
RECORDS = "results/quick/rod/records.nc"  # its job needs an instrument's library
TARGETS = [*QUICK, "--", FIGURE, RECORDS]
WHICH_PYTHON = """

rule which_python:
    output:
        "python.txt",
    conda:
        str(SNAKEFILE.with_name("workflow") / "envs/jobs.yaml")
    shell:
        "python -c 'import sys, nptdms, obspy, pyuff, segyio; print(sys.prefix)' > {output}"
"""


def run(*command, **options):
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-6000:]}"
    return done.stdout


def study_in(folder):
    study = new_study(folder)
    time = 0.004 * np.arange(200)
    traces = np.exp(-(((time - 0.2 - 0.05 * np.arange(4)[:, None]) / 0.03) ** 2))
    segyio.tools.from_array2D(str(study / "shot.sgy"), traces.astype(np.float32))
    bars = {"stack": PAPER, "rod": {"records": "shot.sgy", "positions": [0, 3, 5, 11]}}
    (study / "config.yaml").write_text(json.dumps({"bars": bars}))
    return study


def main(folder):
    base, own = folder / "conda", folder / "bnor"
    run(
        "micromamba", "create", "--yes", "--prefix", base, "--override-channels", "-c", "conda-forge", "conda"
    )
    # None of this Python's packages may stand in for one that an environment lacks.
    env = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}
    env |= {"PATH": f"{own}/bin:{base}/condabin:{os.defpath}", "CONDA_CHANNELS": "conda-forge"}
    run(base / "bin/conda", "env", "create", "--prefix", own, "--file", ROOT / "environment.yml", env=env)
    assert run("bnor", "--version", env=env).startswith("bnor ")
    print("environment.yml is built", flush=True)

    in_conda, with_pip = study_in(folder / "in conda"), study_in(folder / "with pip")
    with (in_conda / "Snakefile").open("a") as snakefile:
        snakefile.write(WHICH_PYTHON)
    deployment = ["--sdm", "conda", "--conda-prefix", folder / "jobs"]
    run("snakemake", "--cores", "2", *deployment, *TARGETS, "python.txt", cwd=in_conda, env=env)
    assert (in_conda / "python.txt").read_text().startswith(str(folder / "jobs"))
    assert (in_conda / FIGURE).stat().st_size > 10_000

    snakemake(with_pip, *TARGETS)
    for name in (RECORDS, "results/quick/stack/dns.nc"):
        xr.testing.assert_allclose(
            xr.load_dataset(in_conda / name), xr.load_dataset(with_pip / name), atol=1e-9
        )
    print("jobs.yaml is built, and its jobs give the numbers that pip's libraries give")


if __name__ == "__main__":
    if not shutil.which("micromamba"):
        sys.exit("micromamba is missing: install it, and put it on the PATH")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
