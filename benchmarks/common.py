"""The paper's periodic bar, and a stopwatch."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from bnor.config.bars import SimulatedBar
from bnor.config.study import load_study

T = TypeVar("T")
Figures = dict[str, float]


def periodic_bar(**overrides: Any) -> SimulatedBar:
    entry = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2, **overrides}
    return load_study({"bars": {"periodic": entry}}).simulated["periodic"]


def timed(work: Callable[[], T]) -> tuple[T, float]:
    begun = time.perf_counter()
    result = work()
    return result, time.perf_counter() - begun
