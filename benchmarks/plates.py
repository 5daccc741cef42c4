"""Simulated scans of plates, with all that a fit must not be told."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from benchmarks.truths.struck_plate import PixelCell, struck
from benchmarks.truths.unbounded_plate import Law, rung

SAMPLES_IN_A_PERIOD = 10  # at the top of the first band
_CORNERS = np.pi * np.array([[1, 0], [0, 1], [1, 1]])


def disc_cell(modulus: float, density: float, pixels: int = 6, radius: float = 0.35) -> PixelCell:
    """Return a cell with a disc in a material whose modulus and density are 1."""
    places = (np.arange(pixels) + 0.5) / pixels - 0.5
    inside = np.hypot(*np.meshgrid(places, places)) < radius
    return PixelCell(np.where(inside, modulus, 1.0), np.where(inside, density, 1.0), by_stiffness=0.005)


FULL_GAP = disc_cell(10, 8)
OVERLAPPING = disc_cell(3, 1.5)


def random_cell(rng: np.random.Generator, pixels: int = 6) -> PixelCell:
    """Return an oblong cell with an inclusion of any shape, which is heavy, light, stiff, soft or a hole."""
    inclusion = np.zeros((pixels, pixels), bool)
    for _ in range(rng.integers(1, 4)):
        # The first row and column stay free, so that the solid hangs together.
        top, left = rng.integers(1, pixels - 1, 2)
        height, width = rng.integers(1, pixels - 1, 2)
        inclusion[top : top + height, left : left + width] = True
    is_a_hole = rng.random() < 0.2
    modulus = 0 if is_a_hole else np.exp(rng.uniform(np.log(0.2), np.log(10)))
    density = 1 if is_a_hole else np.exp(rng.uniform(np.log(0.5), np.log(10)))
    shift = rng.integers(pixels, size=2)
    inclusion = np.roll(inclusion, shift, (0, 1))
    return PixelCell(
        np.where(inclusion, modulus, 1.0),
        np.where(inclusion, density, 1.0),
        size=(1.0, rng.choice([1.0, rng.uniform(0.7, 1.4)])),
        by_mass=rng.uniform(0, 0.01),
        by_stiffness=rng.uniform(0, 0.01),
    )


@dataclass(frozen=True)
class Plate:
    """A scan of a whole plate with free edges.

    Args:
        cell: The nominal cell.
        cells: How many lie along each side.
        hit: The blow's place (x, y), as shares of the plate's sides.
        noise: The noise's deviation, over the RMS of the whole scan.
        scatter: The relative deviation of each cell's mass, or of its stiffness if `in_stiffness`.
        in_stiffness: Whether the stiffnesses scatter in place of the masses.
        every: The stride between scanned pixels. By default there is one point in a cell.
        missing: The share of the points that is lost.
        periods: The record's length, in periods at the top of the first band, for each cell of a side.
        sharpness: The top of the first band, times the width of the blow. A sharper blow excites more bands.
        seed: The seed of the noise, the cells and the lost points.
    """

    cell: PixelCell = FULL_GAP
    cells: int = 16
    hit: tuple[float, float] = (0.3, 0.0)
    noise: float = 0.05
    scatter: float = 0.0
    in_stiffness: bool = False
    every: int | None = None
    missing: float = 0.0
    periods: float = 5.0
    sharpness: float = 1.5
    seed: int = 0

    @cached_property
    def top(self) -> float:
        return float(self.cell.frequencies(_CORNERS / self.cell.size).max())

    def scan(self) -> xr.Dataset:
        rng = np.random.default_rng([self.seed, 1])
        velocity = self._velocity
        every = self.every or len(self.cell.moduli)
        # One point in a cell is put where the cell is heaviest, and solid.
        first = np.unravel_index(
            np.argmax(self.cell.densities * (self.cell.moduli > 0)), self.cell.moduli.shape
        )
        scanned = velocity.isel(
            y=slice(first[0] % every, None, every), x=slice(first[1] % every, None, every)
        )
        noisy = scanned + self.noise * float(scanned.std()) * rng.standard_normal(scanned.shape)
        return noisy.where(rng.random(scanned.shape[1:]) >= self.missing).to_dataset(name="velocity")

    @cached_property
    def _velocity(self) -> xr.DataArray:
        cell = self.cell
        period = 2 * np.pi / self.top
        step = cell.dt * math.ceil(period / SAMPLES_IN_A_PERIOD / cell.dt)
        times = step * np.arange(round(self.periods * self.cells * period / step))
        pixels = self.cells * np.array(cell.moduli.shape[::-1])
        x, y = ((np.arange(count) + 0.5) * side for count, side in zip(pixels, cell.pixel, strict=True))
        hit_x, hit_y = np.multiply(self.hit, cell.size) * self.cells
        distance = np.hypot(x - hit_x, y[:, None] - hit_y)
        distance[np.tile(cell.moduli, (self.cells, self.cells)) == 0] = np.inf
        blow = np.arange(distance.size).reshape(distance.shape) == distance.argmin()

        equal = np.ones((self.cells, self.cells))
        unequal = 1 + self.scatter * np.random.default_rng([self.seed, 0]).standard_normal(equal.shape)
        masses, stiffnesses = (equal, unequal) if self.in_stiffness else (unequal, equal)
        values = struck(cell, masses, stiffnesses, blow, self.sharpness / self.top, times)
        return xr.DataArray(values, {"time": times, "y": y, "x": x})

    def wave_vectors(self, side: int = 24) -> np.ndarray:
        """Return wave vectors (n, 2), spread evenly over half of the zone. The other half has the same waves."""
        along = np.pi * ((2 * np.arange(side) + 1) / side - 1)
        return np.stack(np.meshgrid(along, along[side // 2 :]), axis=-1).reshape(-1, 2) / self.cell.size


def random_plate(seed: int) -> Plate:
    """Return a plate of any cell, struck anywhere, with a scatter of up to 3 % and noise of up to 30 %."""
    rng = np.random.default_rng([seed, 2])
    plate = Plate(
        random_cell(rng),
        hit=(rng.random(), rng.choice([0, rng.random()])),
        noise=float(np.exp(rng.uniform(np.log(0.01), np.log(0.3)))),
        scatter=rng.choice([0, 1, 1, 1]) * rng.uniform(0, 0.03),
        in_stiffness=rng.random() < 0.5,
        sharpness=rng.uniform(1.2, 2.5),
        seed=seed,
    )
    return replace(plate, every=2) if rng.random() < 0.3 else plate


def uniform_scan(
    law: Law,
    hit: tuple[float, float] = (-25, -10),
    points: int = 32,
    centre: float = 0.5,
    width: float = 0.5,
    noise: float = 0.03,
) -> xr.DataArray:
    """Return a scan of a burst round the frequency `centre`, in a plate with no edges. Its points are 1 apart."""
    time = 0.7 * np.arange(200)

    def spectrum(omega: np.ndarray) -> np.ndarray:
        return np.exp(-(((omega / centre - 1) / width) ** 2)) * (1 - np.exp(-((3 * omega / centre) ** 2)))

    values = rung(law, spectrum, hit, points, time, loss=0.01)
    values += noise * values.std() * np.random.default_rng(0).standard_normal(values.shape)
    along = np.arange(points, dtype=float)
    return xr.DataArray(values, {"time": time, "y": along, "x": along}, name="velocity")


def random_uniform_scan(seed: int) -> tuple[Law, xr.DataArray]:
    """Return the law and the scan of an anisotropic plate, from a membrane to a thin one, that a burst crosses."""
    rng = np.random.default_rng([seed, 3])
    turn, bearing = rng.uniform(0, 2 * np.pi, 2)
    stretch = rng.uniform(0.7, 1)
    bending = rng.choice([0, rng.random(), 1])

    def law(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
        k = np.hypot(kx * np.cos(turn) + ky * np.sin(turn), stretch * (ky * np.cos(turn) - kx * np.sin(turn)))
        return 0.7 * k * np.sqrt(1 - bending + bending * k**2)

    x, y = 16 + rng.uniform(30, 45) * np.array([np.cos(bearing), np.sin(bearing)])
    noise = float(np.exp(rng.uniform(np.log(0.01), np.log(0.3))))
    return law, uniform_scan(law, (x, y), centre=rng.uniform(0.3, 0.6), noise=noise)
