"""A rectangular cell of a plane in antiplane shear, density u_tt = div(modulus grad u)."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array


@dataclass(frozen=True)
class PixelMap:
    """The material at each pixel. It is packed, since it travels with a job's settings."""

    shape: tuple[int, int]
    packed: str

    @classmethod
    def of(cls, materials: Array) -> "PixelMap":
        rows, columns = materials.shape
        return cls(
            (rows, columns), base64.b64encode(zlib.compress(materials.astype("<u2").tobytes())).decode()
        )

    def unpacked(self) -> Array:
        """(y, x), with the first row at y = 0."""
        return np.frombuffer(zlib.decompress(base64.b64decode(self.packed)), "<u2").reshape(self.shape)


@dataclass(frozen=True)
class PlaneCell:
    """`size` is along (x, y). A modulus of 0 is a hole.

    `pixels` map the materials. With a `radius` in their place, a disc of material 1 lies in the middle of material 0.
    """

    size: tuple[float, float]
    moduli: tuple[float, ...]
    densities: tuple[float, ...]
    pixels: PixelMap | None = None
    radius: float | None = None

    @property
    def is_solid(self) -> Array:
        """For each material."""
        return np.greater(self.moduli, 0)

    @property
    def speeds(self) -> Array:
        """Each material's. A hole's is infinite, since it has no wave to resolve."""
        squares = np.full(len(self.moduli), np.inf)
        return np.sqrt(np.divide(self.moduli, self.densities, out=squares, where=self.is_solid))

    def shares(self) -> Array:
        """Each material's share of the area."""
        if self.pixels is None:
            disc = np.pi * (self.radius or 0) ** 2 / np.prod(self.size)
            return np.array([1 - disc, disc])
        materials = self.pixels.unpacked().ravel()
        return np.bincount(materials, minlength=len(self.moduli)) / len(materials)

    def materials(self, count: int) -> Array:
        """The material (y, x) at the centres of count x count equal parts."""
        along = centres(count)
        if self.pixels is None:
            x, y = np.outer(self.size, along - 0.5)
            return (np.hypot(x, y[:, None]) < (self.radius or 0)).astype(int)
        rows, columns = np.outer(self.pixels.shape, along).astype(int)
        return self.pixels.unpacked()[np.ix_(rows, columns)].astype(int)


def centres(count: int) -> Array:
    """Those of equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count
