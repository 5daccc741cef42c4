"""A plane's waves on a torus of cells. By reciprocity a load enters the nodes through the corrector's
transpose, and meets the mass that the corrector gives them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft2

from bnor.planes.cell.lattice import PlaneLattice, offsets, on_torus
from bnor.support.arrays import Array, quick_length

_PADDING = 12  # of a pulse's FFT, so that a cubic can interpolate it
_NEAR_FIELD = 0.05  # RMS over a cell of what stays by a point force, times the modulus over the force


@dataclass(frozen=True)
class Torus:
    """`shape` is (rows, columns) of cells. Amplitudes are the nodes' real FFT."""

    lattice: PlaneLattice
    shape: tuple[int, int]

    @cached_property
    def omega(self) -> Array:
        return self.lattice.frequencies_on(self.shape)

    @cached_property
    def corrector(self) -> Array:
        """(pattern, ...). Single precision is a thousand times finer than its fit, and twice as quick."""
        return on_torus(
            self.lattice.taps.astype(np.float32), offsets(self.lattice.corrector_reach), self.shape
        )

    @cached_property
    def _mass(self) -> Array:
        lattice = self.lattice
        among_patterns = (
            lattice.patterns
            * lattice.density.ravel()
            @ lattice.patterns.T
            * lattice.size**2
            / lattice.density.size
        )
        return self._quadratic(among_patterns.astype(np.float32) @ self._parts)

    @property
    def _parts(self) -> Array:
        """The corrector's real and imaginary parts, side by side."""
        return self.corrector.view(np.float32).reshape(len(self.corrector), -1)

    def _quadratic(self, weighted: Array) -> Array:
        sums = np.einsum("pw,pw->w", self._parts, weighted).astype(float)
        return (sums[::2] + sums[1::2]).reshape(self.omega.shape)

    @cached_property
    def _squares(self) -> Array:
        """What a unit amplitude adds to the field's sum of squares."""
        twice = np.where(2 * np.arange(self.omega.shape[1]) % self.shape[1] == 0, 1, 2)
        return twice * self._quadratic(self._parts) / np.prod(self.shape)

    def norm(self, amplitudes: Array) -> Array:
        return np.sqrt(np.sum(np.abs(amplitudes) ** 2 * self._squares, axis=(-2, -1)))

    def push(self, force: Array) -> Array:
        """The acceleration that a force per unit volume (y, x) gives. It may cover only the first cells."""
        points = len(self.lattice.density)
        by_cell = force.reshape(-1, points, force.shape[1] // points, points).transpose(1, 3, 0, 2)
        parts = np.fft.rfft2(
            np.tensordot(self.lattice.patterns.reshape(-1, points, points), by_cell, 2), self.shape
        )
        return np.sum(self.corrector.conj() * parts, axis=0) * (self.lattice.size / points) ** 2 / self._mass

    def push_at(self, row: int, column: int) -> Array:
        """The same for a unit force at one point."""
        points, (rows, columns) = len(self.lattice.density), self.shape
        shape = (
            self.lattice.patterns[:, row % points * points + column % points].astype(np.float32) @ self._parts
        )
        down, across = np.fft.fftfreq(rows) * (row // points), np.fft.rfftfreq(columns) * (column // points)
        shift = np.outer(np.exp(-2j * np.pi * down), np.exp(-2j * np.pi * across))
        return shape.view(np.complex64).reshape(shift.shape).conj() * shift / self._mass

    def nodes(self, amplitudes: Array) -> Array:
        return np.fft.irfft2(amplitudes, self.shape)

    def field(self, amplitudes: Array, cells: tuple[int, int]) -> Array:
        """(y, x) over the first `cells` (rows, columns)."""
        points = len(self.lattice.density)
        parts = irfft2(self.corrector * amplitudes.astype(np.complex64), self.shape, overwrite_x=True)
        parts = parts[:, : cells[0], : cells[1]]
        # One small product for each row of points writes the field in its final order.
        patterns = np.ascontiguousarray(
            self.lattice.patterns.reshape(-1, points, points).swapaxes(0, 1), np.float32
        )
        return (np.ascontiguousarray(parts.transpose(1, 2, 0))[:, None] @ patterns).reshape(
            cells[0] * points, -1
        )


def response(omega: Array, pulse: Array, dt: float, time: float) -> Array:
    """The integral of sin(omega (time - t)) / omega times a pulse that is sampled every dt, up to `time`."""
    weights = np.clip(time / dt - np.arange(len(pulse)) + 0.5, 0, 1)
    weights[0] -= 0.5
    size, elapsed = quick_length(_PADDING * len(pulse)), time - dt * np.arange(len(pulse))
    step = 2 * np.pi / (size * dt)
    grid = step * np.arange(min(int(omega.max() / step) + 2, size // 2 + 1))
    spectra = np.fft.rfft(dt * pulse * weights * [np.ones_like(elapsed), step * elapsed], size)[
        :, : len(grid)
    ]
    spectra *= np.exp(1j * grid * time)
    # Hermite's cubic through the integral of the sine, and through its slope, which is that of the cosine.
    values, slopes = spectra[0].imag, spectra[1].real
    values[0] = 0
    below = np.minimum((omega / step).astype(int), len(grid) - 2)
    t, rise = omega / step - below, values[below + 1] - values[below]
    bend = (1 - t) * (slopes[below] - rise) - t * (slopes[below + 1] - rise)
    return (values[below] + t * (rise + (1 - t) * bend)) / omega


def forced(torus: Torus, forces: Iterable[Array], dt: float, times: Array) -> Array:
    """Amplitudes (time, ...) under a force (y, x) that is given at every step from 0."""
    amplitudes = np.zeros((len(times), *torus.omega.shape), complex)
    for step, force in enumerate(forces):
        weights = np.clip(times / dt - step + 0.5, 0, 1) - 0.5 * (step == 0)
        elapsed = (times - step * dt)[:, None, None]
        amplitudes += (
            dt * weights[:, None, None] * np.sin(torus.omega * elapsed) / torus.omega * torus.push(force)
        )
    return amplitudes


def stated_error(torus: Torus, amplitudes: Array, times: Array, lacking: Array) -> Array:
    """Relative, from the held-out errors of each wave's phase and shape, and the norm of what is `lacking`."""
    drift, shape = torus.lattice.misfit_at(torus.omega)
    # A shape errs twice: once where the load enters, and once in the field.
    each = np.minimum(np.hypot(drift * torus.omega * times[:, None, None] / 2, 2 * shape), 1)
    return np.hypot(torus.norm(each * amplitudes), lacking) / np.maximum(
        np.hypot(torus.norm(amplitudes), lacking), 1e-300
    )


def near_field(torus: Torus, pulse: Array, dt: float, times: Array) -> Array:
    """The norm (time) of what a point force makes in the higher bands: a dent while it acts, and quick waves."""
    lattice, clock = torus.lattice, dt * np.arange(len(pulse))
    modulus = (
        lattice.density.mean()
        * np.mean(lattice.frequency(1e-3 / lattice.size * np.eye(2)) * lattice.size / 1e-3) ** 2
    )
    fade = np.sin(np.pi / 2 * np.minimum(np.linspace(8, 0, len(pulse)), 1)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(2 * len(pulse), dt)
    quick = np.fft.irfft(
        np.fft.rfft(pulse * fade, 2 * len(pulse))
        * (omega > lattice.trained)
        / np.sqrt(np.maximum(omega, omega[1]))
    )
    # In a plane, a force of frequency w radiates a sum of squares of c^2 f^2 / (4 w modulus^2) in unit time.
    radiated = (
        np.cumsum(quick[: len(pulse)] ** 2) * dt * modulus / lattice.density.mean() / (4 * lattice.size**2)
    )
    squares = np.interp(times, clock, radiated + (_NEAR_FIELD * pulse) ** 2)
    return np.sqrt(squares * lattice.density.size) / modulus
