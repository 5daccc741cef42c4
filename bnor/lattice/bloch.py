"""The Bloch waves of known layers with their loss: the curves over frequency, and the first pass band.

A Bloch wave falls by exp(-g) in a period. The transfer matrices in materials.py give g at any Laplace variable s.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import Chebyshev

from bnor._util.arrays import Array, bisect
from bnor.lattice.kernel_table import PHASES
from bnor.materials import Cell, bloch_wave, with_loss

_SAME_PLACE = 1e-10  # of the period. A layer's face that is nearer to a cut is taken to lie on it.
_VALUES_AT_ONCE = 2**18  # pieces times frequencies, which bounds the memory
_SLOWEST = 1e-6  # of the band stop. At zero frequency the velocities are 0 / 0.
_STEP = 1e-6  # of a frequency, for a finite difference
_DEGREE = 32  # of the first band's Chebyshev series. Its function is entire, and hardly oscillates there.
_LOSS_STEPS = 4  # of the continuation that turns the loss on, so that Newton's method keeps to its own root
_NEWTON_STEPS = 3
_LEAST_SINE = 0.04  # of half a phase. It lets a lossy kernel's tail die away within its longest reach.


@dataclass(frozen=True)
class Pieces:
    """A cell cut into uniform pieces, from left to right."""

    widths: Array
    densities: Array
    transits: Array
    impedances: Array
    gammas: Array  # the loss exponents
    reference: float  # the frequency at which the transit times and the impedances hold

    @classmethod
    def of(cls, cell: Cell, parts: int = 1) -> Self:
        """Return the cell cut into equal `parts`, and also at its layers' faces."""
        cuts = np.linspace(0, cell.period, parts + 1)
        faces = np.cumsum(cell.widths)[:-1]
        nearest = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, faces)]
        edges = np.union1d(cuts, faces[np.abs(faces - nearest) > _SAME_PLACE * cell.period])
        layer = np.searchsorted(faces, (edges[1:] + edges[:-1]) / 2)
        widths = np.diff(edges)
        return cls(
            widths=widths,
            densities=np.take(cell.densities, layer),
            transits=widths / cell.speeds[layer],
            impedances=cell.impedances[layer],
            gammas=cell.loss_exponents[layer],
            reference=cell.reference_frequency,
        )

    @property
    def edges(self) -> Array:
        return np.append(0, np.cumsum(self.widths))

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return each piece's exponent and impedance with its loss, both as (piece, s)."""
        return with_loss(s, self.transits, self.impedances, self.gammas, self.reference)

    def divided(self, parts: Array) -> Self:
        """Return the same cell with each piece cut into so many equal `parts` (piece)."""
        return replace(
            self,
            widths=np.repeat(self.widths / parts, parts),
            densities=np.repeat(self.densities, parts),
            transits=np.repeat(self.transits / parts, parts),
            impedances=np.repeat(self.impedances, parts),
            gammas=np.repeat(self.gammas, parts),
        )


def over_frequency(cell: Cell, name: str, omega: Array) -> Array:
    """Return the folded wavenumber, the attenuation, the phase_velocity, or the group_velocity without loss."""
    positive = np.maximum(np.abs(omega), _SLOWEST * cell.stop_band[0])
    if name == "group_velocity":
        return _group_velocity(cell, positive)
    g = _bloch_exponent(Pieces.of(cell), 1j * positive)
    wavenumber = np.abs(np.angle(np.exp(1j * g.imag))) / cell.period
    if name == "phase_velocity":
        return positive / np.maximum(wavenumber, np.finfo(float).tiny ** 0.5)
    return (wavenumber if name == "wavenumber" else np.abs(g.real) / cell.period) * np.abs(omega) / positive


def _group_velocity(cell: Cell, omega: Array) -> Array:
    """Return dw/dk by a central difference of the phase, or zero where either side reaches into a stop band.

    Unlike `Cell.group_velocity`, this also holds where a higher stop band is closed.
    """
    below, at, above = cell.bloch_phase(omega * np.array([[1 - _STEP], [1], [1 + _STEP]]))
    both_travel = (at > below) & (above > at)
    rise = np.where(both_travel, (above - below) / 2, np.inf)
    return cell.period * omega * _STEP / rise


def _bloch_exponent(pieces: Pieces, s: Array) -> Array:
    """Return g for any number of frequencies."""
    blocks = np.array_split(s, 1 + len(s) * len(pieces.widths) // _VALUES_AT_ONCE)
    return np.concatenate([bloch_wave(*pieces.at(block))[0] for block in blocks])


def first_band(cell: Cell, phase: Array) -> Array:
    """Return the first pass band's frequency at each `phase` = k * period, without loss, by bisection."""
    edge = cell.stop_band[0]
    # The series stands in for the many layers.
    series = Chebyshev.interpolate(lambda w: (np.sin(cell.bloch_phase(w) / 2) / w) ** 2, _DEGREE, [0, edge])
    target = np.sin(phase / 2) ** 2
    top = np.full_like(target, edge)
    return bisect(lambda w: w**2 * series(w) >= target, np.zeros_like(top), top, halvings=60)[0]


def free_waves(cell: Cell, phases: Array = PHASES) -> Array:
    """Return the s (1, phase) at which cosh g = cos(phase), by Newton's method. Such a wave goes as exp(s t)."""
    s = 1j * first_band(cell, phases)
    lossy = Pieces.of(cell)
    for fraction in np.linspace(0, 1, _LOSS_STEPS + 1)[1:] if cell.losses else ():
        pieces = replace(lossy, gammas=fraction * lossy.gammas)
        for _ in range(_NEWTON_STEPS):
            here, further = np.split(np.cosh(_bloch_exponent(pieces, np.append(s, s * (1 + _STEP)))), 2)
            s *= 1 - _STEP * (here - np.cos(phases)) / (further - here)
    return s[None]


def table_waves(cell: Cell) -> Array:
    """Return the s (1, phase) of the free waves at PHASES that the kernel table is fitted to.

    A constant loss factor damps long waves in proportion to their phase, but a kernel of finite reach does so in
    proportion to its square. So the longest waves take the speed and the viscosity of a shorter one.
    """
    if not cell.losses:
        return free_waves(cell)
    sines = np.sin(PHASES / 2)
    shorter_sines = np.hypot(sines, _LEAST_SINE) / np.hypot(1, _LEAST_SINE)
    shorter = free_waves(cell, 2 * np.arcsin(shorter_sines))
    ratios = sines / shorter_sines
    return shorter.real * ratios**2 + 1j * shorter.imag * ratios
