"""All that a scanned plate's model holds."""

import math
from dataclasses import dataclass

import numpy as np

from bnor.measuring.scatter import scatter_in_words
from bnor.planes.scan.waves import Waves
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.units import Units

LEFT_OUT = ("missing", "dead", "noisy", "misfitting", "unused")
SCATTERED = "a node's mass"  # which may differ less than the real cells do


@dataclass(frozen=True, kw_only=True)
class ScannedPlate:
    """`size` is that of a cell, as (x, y).

    Args:
        band: The lowest and the highest frequency that were fitted.
        scatter: Its draws (draw).
        hits: Their names.
        places: Where (hit, axis) each struck, or NaN if it was not located.
        left_out: The counts (hit, reason) of what was left out, for each of the reasons LEFT_OUT.
    """

    waves: Waves
    size: tuple[float, float]
    density: float
    band: tuple[float, float]
    scatter: Array
    hits: tuple[str, ...]
    places: Array
    left_out: Array
    checks: dict[str, Check]
    units: Units

    @property
    def band_stop(self) -> float:
        return float(self.waves.tops[0])

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        low, high = np.quantile(self.waves.tops, [0.025, 0.975])
        return float(low), float(high)

    def description(self) -> dict[str, str]:
        """What is printed of it."""
        stop = "not reached by the scan's waves" if self.waves.periodic else "none in a uniform plate"
        if math.isfinite(self.band_stop):
            low, high = self.band_stop_interval
            stop = f"{self.units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        places = [f"at ({x:.4g}, {y:.4g})" if np.isfinite(x) else "not located" for x, y in self.places]
        counts = self.left_out.sum(axis=0)
        left_out = [f"{count} {reason}" for reason, count in zip(LEFT_OUT, counts, strict=True) if count]
        return {
            "band stop": stop,
            "cells": f"{self.size[0]:.4g} by {self.size[1]:.4g} {self.units.x}".strip(),
            "cells' scatter": scatter_in_words(self.scatter, SCATTERED),
            "hit" if len(places) == 1 else "hits": "; ".join(places),
            "left out": ", ".join(left_out) or "no points",
            "learnt from": f"a scan, from {self.band[0]:.4g} to {self.band[1]:.4g}",
            "trained": f"{self.waves.trained.mean():.0%} of the zone",
        }
