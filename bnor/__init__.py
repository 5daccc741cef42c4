"""Bayesian Nonlocal Operator Regression for waves in layered bars.

The names in `__all__` are the public API. Everything else is internal and may move.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from bnor.support.errors import ExtrapolationWarning, FitWarning, InputError

if TYPE_CHECKING:
    from bnor.api.fitting import fit
    from bnor.api.loading import load
    from bnor.api.planning import plan
    from bnor.bars.model import LatticeModel
    from bnor.bars.records.planning.plan import Plan
    from bnor.paper.model import Posterior
    from bnor.planes.cell.model import PlaneModel
    from bnor.planes.scan.model import ScanModel

# Shared disks often have no locks. Ours needs none: a file is written aside, and then renamed.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

__version__ = "0.3.0"
__all__ = [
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
]

_HOMES = {
    "fit": "api.fitting",
    "load": "api.loading",
    "plan": "api.planning",
    "LatticeModel": "bars.model",
    "Plan": "bars.records.planning.plan",
    "PlaneModel": "planes.cell.model",
    "Posterior": "paper.model",
    "ScanModel": "planes.scan.model",
}


def __getattr__(name: str) -> Any:
    # On first use, so that reading the Snakefile does not wait for numba and xarray.
    if name in _HOMES:
        return getattr(importlib.import_module(f"bnor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bnor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
