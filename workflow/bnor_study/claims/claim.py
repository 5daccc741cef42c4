"""A claim with its verdict, and the measures that several claims share."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

BY_CONSTRUCTION = "by construction"
COVERS = 0.9  # what a 95 % band must hold, with some room for chance
NEGLIGIBLE = 0.02  # of a curve's peak: about the width of its line in a figure
BOTH_EXTENTS = "over the whole bar and outside the collars"  # where a claim on an error must hold
DISPERSION = "Whether the kernel has the bar's dispersion and band stop"  # a subject of several claims


class Claim(NamedTuple):
    """One of the paper's statements, with our test of it, our figure and the verdict.

    `holds` is None when this run cannot test the claim, and BY_CONSTRUCTION when our settings decide it.
    Claims that share a `subject` rest on the same thing, so their failures are not separate findings.
    """

    statement: str
    test: str
    ours: str
    holds: Any
    subject: str = ""

    @property
    def is_tested(self) -> bool:
        return not (self.holds is None or isinstance(self.holds, str))

    @property
    def fails(self) -> bool:
        return self.is_tested and not self.holds

    @property
    def verdict(self) -> str:
        if not self.is_tested:
            return self.holds or "not tested"
        return "FAILS" if self.fails else "holds"


def listed(values: Any, form: str = ".2f") -> str:
    """Return the values in this `form`, with commas between them."""
    return ", ".join(format(value, form) for value in np.ravel(values))


def relative_width(bands: xr.DataArray, mean: xr.DataArray) -> xr.DataArray:
    """Return the 95 % band's width over the peak of `mean`, whose last dimension runs along the curve."""
    width = bands.sel(quantile=0.975) - bands.sel(quantile=0.025)
    return width / abs(mean).max(mean.dims[-1:])


def negligible(statement: str, widths: list[xr.DataArray]) -> Claim:
    """Return the claim that bands are negligible, from their relative `widths` along each curve. NaN does not count.

    The mean decides, since the widest point is often where a curve is steep, and no width shows there.
    """
    worst = max(float(width.mean()) for width in widths)
    widest = max(float(width.max()) for width in widths)
    test = f"each curve's mean 95 % width below {NEGLIGIBLE:.0%} of its peak"
    ours = f"{worst:.2%} (at the widest point {widest:.1%})"
    return Claim(statement, test, ours, worst < NEGLIGIBLE, "How wide the push-forward bands are")
