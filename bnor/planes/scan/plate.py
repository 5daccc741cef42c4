"""All that a scanned plate's model holds."""

from dataclasses import dataclass

from bnor.planes.scan.waves import Waves
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.units import Units

LEFT_OUT = ("missing", "dead", "noisy", "misfitting")


@dataclass(frozen=True, kw_only=True)
class ScannedPlate:
    """`size` is that of a cell, as (x, y).

    Args:
        band: The lowest and the highest frequency that were fitted.
        scatter: Its draws (draw).
        hits: Their names.
        places: Where (hit, axis) each struck, or NaN if that was not within the scan.
        left_out: How many points (hit, reason) were, for each of LEFT_OUT.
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
