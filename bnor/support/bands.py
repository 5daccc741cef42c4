"""The levels at which bands are drawn, and a curve that has them."""

from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array

# The median, and the edges of the 68, 95 and 99.7 % bands.
QUANTILES = np.array([0.0015, 0.025, 0.16, 0.5, 0.84, 0.975, 0.9985])


@dataclass(frozen=True)
class Curve:
    """`mean` belongs to the mean kernel. `bands` has one row for each of QUANTILES."""

    points: Array
    mean: Array
    bands: Array
