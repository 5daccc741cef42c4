"""The paper's periodic bar, and a stopwatch."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bnor.cases import Cases
from bnor.data_cases import denoise
from bnor.design import SimulatedBar
from bnor_study.config import load_study

T = TypeVar("T")
Figures = dict[str, float]


def periodic_bar(**overrides: Any) -> SimulatedBar:
    entry = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2, **overrides}
    return load_study({"bars": {"periodic": entry}}).bars["periodic"]


def timed(work: Callable[[], T]) -> tuple[T, float]:
    begun = time.perf_counter()
    result = work()
    return result, time.perf_counter() - begun


def with_noise(cases: Cases, share: float, seed: int = 0) -> Cases:
    """White noise of a share of each case's RMS, denoised as a user's data would be."""
    sizes = share * np.sqrt(np.mean(cases.displacement**2, axis=(1, 2), keepdims=True))
    noise = sizes * np.random.default_rng(seed).standard_normal(cases.displacement.shape)
    return denoise(replace(cases, displacement=cases.displacement + noise))
