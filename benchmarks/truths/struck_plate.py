"""A plate with free edges after one blow, by finite volumes in the time domain, and the Bloch waves of its cell.

The plate is a net of masses and springs, with a mass for each pixel of each cell. The net itself is the material,
so its Bloch waves are exact, however few the pixels. They include what the time stepping adds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

COURANT = 0.9  # of the longest stable step
PULSE_DELAY = 4.0  # widths before the blow's peak, so that it starts from nothing


@dataclass(frozen=True)
class PixelCell:
    """`moduli` and `densities` are (y, x). A modulus of 0 is a hole. The damping is Rayleigh's, a M + b K."""

    moduli: np.ndarray
    densities: np.ndarray
    size: tuple[float, float] = (1.0, 1.0)
    by_mass: float = 0.0
    by_stiffness: float = 0.0

    @property
    def pixel(self) -> np.ndarray:
        """Its sides (x, y)."""
        return np.divide(self.size, self.moduli.shape[::-1])

    def springs(self, moduli: np.ndarray) -> list[np.ndarray]:
        """From each pixel to the next along x, and along y. Those of the last ones reach round to the first."""
        found = []
        for axis, side in zip((1, 0), self.pixel, strict=True):
            other = np.roll(moduli, -1, axis)
            found.append(2 * moduli * other / np.maximum(moduli + other, 1e-300) / side**2)
        return found

    @property
    def dt(self) -> float:
        """Stable by Gershgorin's bound, with room for cells that differ."""
        along_x, along_y = self.springs(self.moduli)
        held = along_x + np.roll(along_x, 1, 1) + along_y + np.roll(along_y, 1, 0)
        highest = math.sqrt(2 * 1.3 * (held / self.densities).max())
        viscous = self.by_stiffness * highest / 2
        return COURANT * 2 / highest * (math.hypot(1, viscous) - viscous)

    def _squares(self, k: np.ndarray, count: int) -> np.ndarray:
        """The lowest eigenvalues (k, band) of the stiffness over the mass."""
        index = np.arange(self.moduli.size).reshape(self.moduli.shape)
        matrices = np.zeros((len(k), index.size, index.size), complex)
        for springs, axis, phase in zip(self.springs(self.moduli), (1, 0), (k * self.pixel).T, strict=True):
            stretch = np.exp(1j * phase)[:, None, None] * np.eye(index.size)[np.roll(index, -1, axis).ravel()]
            stretch -= np.eye(index.size)
            matrices += stretch.conj().swapaxes(1, 2) @ (springs.reshape(-1, 1) * stretch)
        solid = np.flatnonzero(self.moduli)
        roots = np.sqrt(self.densities.ravel()[solid])
        return np.linalg.eigvalsh(matrices[:, solid][:, :, solid] / np.outer(roots, roots))[:, :count]

    def poles(self, k: np.ndarray, count: int = 1) -> np.ndarray:
        """-decay + i frequency (k, band), for the wave vectors k (n, 2)."""
        dt = self.dt
        squares = self._squares(np.asarray(k, float), count)
        # One step multiplies a wave by a root of ahead z^2 + now z + behind.
        ahead = 1 + self.by_mass * dt / 2
        now = -2 + squares * dt * (dt + self.by_stiffness)
        behind = 1 - self.by_mass * dt / 2 - squares * dt * self.by_stiffness
        return np.log((-now + np.sqrt(now**2 - 4 * ahead * behind + 0j)) / (2 * ahead)) / dt

    def frequencies(self, k: np.ndarray, count: int = 1) -> np.ndarray:
        return self.poles(k, count).imag


def _stiffness(cell: PixelCell, moduli: np.ndarray) -> sparse.csr_array:
    index = np.arange(moduli.size).reshape(moduli.shape)
    along_x, along_y = cell.springs(moduli)
    starts = np.append(index[:, :-1], index[:-1])
    ends = np.append(index[:, 1:], index[1:])
    unit = sparse.eye_array(moduli.size, format="csr")
    stretch = unit[ends] - unit[starts]
    return stretch.T @ sparse.diags_array(np.append(along_x[:, :-1], along_y[:-1])) @ stretch


def struck(
    cell: PixelCell,
    masses: np.ndarray,
    stiffnesses: np.ndarray,
    blow: np.ndarray,
    width: float,
    times: np.ndarray,
) -> np.ndarray:
    """The velocity (time, y, x) of every pixel, with NaN in holes.

    Args:
        cell: The nominal one.
        masses: Each cell's factor (row, column) on its densities.
        stiffnesses: And on its moduli.
        blow: The force's share (y, x) on each pixel.
        width: The deviation of its Gaussian pulse.
        times: Whole multiples of the cell's `dt`, in ascending order.
    """
    dt = cell.dt
    moduli = np.kron(stiffnesses, cell.moduli)
    densities = np.kron(masses, cell.densities).ravel()
    restoring = (sparse.diags_array(1 / densities) @ _stiffness(cell, moduli)).tocsr()
    push = blow.ravel() / densities
    displacement = np.zeros(moduli.size)
    velocity = np.zeros(moduli.size)
    drag = cell.by_mass * dt / 2
    recorded = np.zeros((len(times), moduli.size))
    step = 0
    for snapshot, last in zip(recorded, np.round(times / dt), strict=True):
        while step < last:
            acceleration = -(restoring @ (displacement + cell.by_stiffness * velocity))
            if step * dt < 3 * PULSE_DELAY * width:
                acceleration += push * math.exp(-((step * dt / width - PULSE_DELAY) ** 2) / 2)
            velocity = ((1 - drag) * velocity + dt * acceleration) / (1 + drag)
            displacement += dt * velocity
            step += 1
        snapshot[:] = velocity
    return np.where(moduli > 0, recorded.reshape(-1, *moduli.shape), np.nan)
