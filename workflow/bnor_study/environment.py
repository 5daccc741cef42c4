"""The environment variables that jobs inherit."""

import os
from pathlib import Path

import bnor


def prepare_jobs(own_python: bool) -> None:
    """Set the variables. `own_python` says that jobs run in a conda environment, which lacks bnor itself."""
    # Jobs allocate large arrays over and over. Without this, glibc hands each back, and pages it in again.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(2**27))
    if own_python:
        # Links to our two packages alone: their parent may hold other libraries, built for another Python.
        links = Path(".snakemake/bnor-packages").resolve()
        links.mkdir(parents=True, exist_ok=True)
        for package in (Path(bnor.__file__).parent, Path(__file__).parent):
            if (link := links / package.name).resolve() != package.resolve():
                link.unlink(missing_ok=True)
                link.symlink_to(package.resolve())
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(links), os.environ.get("PYTHONPATH")]))
