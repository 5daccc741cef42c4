"""What a way in hands to a study's chain."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bnor.sampling.chain import PosteriorDensity


class ChainInput(NamedTuple):
    density: PosteriorDensity
    digests: Mapping[str, str]  # of what the density is made from, which a checkpoint must match
    attributes: Mapping[str, Any] = {}  # for the chain's file
