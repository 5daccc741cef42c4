"""Bayesian Nonlocal Operator Regression for waves in layered bars.

The names in `__all__` are the public API. Everything else serves the workflow and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bnor.support.errors import InputError

if TYPE_CHECKING:
    from bnor.posterior import ExtrapolationWarning, Posterior, load

__version__ = "0.1.0"
__all__ = ["ExtrapolationWarning", "InputError", "Posterior", "load"]


def __getattr__(name: str) -> Any:
    # On first use, so that reading the Snakefile does not wait for numba and xarray.
    if name in __all__:
        return getattr(importlib.import_module("bnor.posterior"), name)
    raise AttributeError(f"module 'bnor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
