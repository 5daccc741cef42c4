"""Bayesian Nonlocal Operator Regression for waves in layered bars.

`bnor.method` shows the paper's method from end to end, and its steps are the modules beside it. Each other model is
a subpackage, which `bnor.registry` names.

The names in `__all__` are the public API. Everything else is internal and may move.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from bnor._util.errors import ExtrapolationWarning, FitWarning, InputError

if TYPE_CHECKING:
    from bnor.api import fit, load, plan, problem, simulate
    from bnor.bayesian_problem import BayesianProblem
    from bnor.lattice.model import LatticeModel
    from bnor.model import Posterior
    from bnor.plane.model import PlaneModel
    from bnor.scan.model import ScanModel
    from bnor.sensors.plan import Plan

# Shared disks often have no locks. Ours needs none: a file is written aside, and then renamed.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

__version__ = "0.4.0"
__all__ = [
    "BayesianProblem",
    "ExtrapolationWarning",
    "FitWarning",
    "InputError",
    "LatticeModel",
    "Plan",
    "PlaneModel",
    "Posterior",
    "ScanModel",
    "fit",
    "load",
    "plan",
    "problem",
    "simulate",
]

_HOMES = {
    "fit": "api",
    "load": "api",
    "plan": "api",
    "problem": "api",
    "simulate": "api",
    "BayesianProblem": "bayesian_problem",
    "LatticeModel": "lattice.model",
    "Plan": "sensors.plan",
    "PlaneModel": "plane.model",
    "Posterior": "model",
    "ScanModel": "scan.model",
}


def __getattr__(name: str) -> Any:
    # On first use, so that reading the Snakefile does not wait for numba and xarray.
    if name in _HOMES:
        return getattr(importlib.import_module(f"bnor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bnor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
