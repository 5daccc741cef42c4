"""What the main process sets up for its jobs: their environment, the fork server and the relay of their logs."""

import os
from pathlib import Path
from typing import Any

from snakemake.settings.types import DeploymentMethod

import bnor
from bnor_study import forkserver
from bnor_study.job_logs import relay_logs
from bnor_study.settings_files import remember_digests


def prepare_jobs(workflow: Any) -> None:
    """Prepare for the jobs of Snakemake's `workflow`."""
    if not workflow.is_main_process:
        os.environ.pop(forkserver.VARIABLE, None)  # a job on a cluster must run within its allocation
        return
    # Jobs allocate large arrays over and over. Without this, glibc hands each back, and pages it in again.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(2**27))
    remember_digests()
    relay_logs(workflow)
    methods = workflow.deployment_settings.deployment_method
    if DeploymentMethod.CONDA in methods:
        lend_packages()
    if methods:  # in conda, a container or a cluster's modules, a job has another Python than the server's
        os.environ.pop(forkserver.VARIABLE, None)
    elif not workflow.output_settings.dryrun:
        forkserver.start()


def lend_packages() -> None:
    """Let a Python of another environment import our two packages."""
    # Links to those alone: their parent may hold other libraries, built for another Python.
    links = Path(".snakemake/bnor-packages").resolve()
    links.mkdir(parents=True, exist_ok=True)
    for package in (Path(bnor.__file__).parent, Path(__file__).parent):
        if (link := links / package.name).resolve() != package.resolve():
            link.unlink(missing_ok=True)
            link.symlink_to(package.resolve())
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(links), os.environ.get("PYTHONPATH")]))
