"""A known bar's waves over frequency, and its first pass band."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev

from bnor.bars.kernel import PHASES
from bnor.bars.layers.pieces import Pieces
from bnor.media.cell import Cell
from bnor.support.arrays import Array, bisect

_SLOWEST = 1e-6  # of the band stop. At zero frequency the velocities are 0 / 0.
_STEP = 1e-6  # of a frequency, for a derivative
_DEGREE = 32  # of the first band's series. Its function is entire, and has hardly begun to swing there.
_LOSS_STEPS = 4  # in which the loss is turned on, so that Newton's method keeps to its own root
_NEWTON_STEPS = 3
_LEAST_SINE = 0.04  # of half a phase. It lets a lossy kernel's tail die away within its longest reach.
_VALUES_AT_ONCE = 2**18


def exponent(pieces: Pieces, s: Array) -> Array:
    """g, for any number of frequencies."""
    parts = np.array_split(s, 1 + len(s) * len(pieces.widths) // _VALUES_AT_ONCE)
    return np.concatenate([pieces.bloch_wave(part)[0] for part in parts])


def over_frequency(cell: Cell, name: str, omega: Array) -> Array:
    """The wavenumber is folded into the first zone. The group velocity is that of the bar without its loss."""
    moving = np.maximum(np.abs(omega), _SLOWEST * cell.stop_band[0])
    if name == "group_velocity":
        return _group_velocity(cell, moving)
    g = exponent(Pieces.of_layers(cell), 1j * moving)
    wavenumber = np.abs(np.angle(np.exp(1j * g.imag))) / cell.period
    if name == "phase_velocity":
        return moving / np.maximum(wavenumber, np.finfo(float).tiny ** 0.5)
    return (wavenumber if name == "wavenumber" else np.abs(g.real) / cell.period) * np.abs(omega) / moving


def _group_velocity(cell: Cell, omega: Array) -> Array:
    """By a central difference of the phase. It is zero where either side reaches into a stop band."""
    below, at, above = cell.bloch_phase(omega * np.array([[1 - _STEP], [1], [1 + _STEP]]))
    both_travel = (at > below) & (above > at)
    rise = np.where(both_travel, (above - below) / 2, np.inf)
    return cell.period * omega * _STEP / rise


def first_band(cell: Cell, phase: Array) -> Array:
    """w at k * period, without loss. A series for sin(phase / 2)^2 / w^2 stands in for the many layers."""
    edge = cell.stop_band[0]
    series = Chebyshev.interpolate(lambda w: (np.sin(cell.bloch_phase(w) / 2) / w) ** 2, _DEGREE, [0, edge])
    target = np.sin(phase / 2) ** 2
    low, _ = bisect(
        lambda w: w**2 * series(w) >= target, np.zeros_like(target), np.full_like(target, edge), 60
    )
    return low


def free_waves(cell: Cell, phases: Array = PHASES) -> Array:
    """The s (1, phase) at which cosh g = cos(phase): such a wave goes as exp(s t)."""
    s = 1j * first_band(cell, phases)
    lossy = Pieces.of_layers(cell)
    for share in np.linspace(0, 1, _LOSS_STEPS + 1)[1:] if cell.losses else ():
        pieces = replace(lossy, gammas=share * lossy.gammas)
        for _ in range(_NEWTON_STEPS):
            here, further = np.split(np.cosh(exponent(pieces, np.append(s, s * (1 + _STEP)))), 2)
            s *= 1 - _STEP * (here - np.cos(phases)) / (further - here)
    return s[None]


def table_waves(cell: Cell) -> Array:
    """The free waves at PHASES that the kernel's table is made for.

    A constant loss factor damps long waves in proportion to their phase, but a kernel of finite reach does so in
    proportion to its square. So the longest waves take the speed and the viscosity of a shorter one.
    """
    if not cell.losses:
        return free_waves(cell)
    sines = np.sin(PHASES / 2)
    their_sines = np.hypot(sines, _LEAST_SINE) / np.hypot(1, _LEAST_SINE)
    shorter = free_waves(cell, 2 * np.arcsin(their_sines))
    ratios = sines / their_sines
    return shorter.real * ratios**2 + 1j * shorter.imag * ratios
