"""Random generators, spawned from the study's one seed by name."""

import hashlib

import numpy as np


def generator(seed: int, *name: str | int) -> np.random.Generator:
    """Return the random stream called `name`. It does not depend on which other streams exist."""
    digest = hashlib.sha256("/".join(map(str, name)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])
