"""Ends of a bar for which no data is at hand.

A nonlocal model needs a whole collar of values at each end, and a user knows only the end's own motion.
"""

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.dispersion import first_branch
from bnor.paper.kernel import KernelSpace
from bnor.support.arrays import Array


def bloch_collar(space: KernelSpace, cell: Cell, end: Array) -> Array:
    """The collar (time, point) that a periodic bar has when its end's displacement is `end`."""
    size, damping = 4 * len(end), 5 / (len(end) * space.dt)  # damped, so that the FFT does not wrap round
    fade = np.exp(-damping * space.dt * np.arange(size))
    s = damping + 2j * np.pi * np.fft.rfftfreq(size, space.dt)
    spectrum = np.fft.rfft(_continued(end, size) * fade)[:, None]
    profile = cell.outgoing_wave(s, space.dx * np.arange(space.reach))
    return np.fft.irfft(spectrum * profile, size, axis=0)[: len(end)] / fade[: len(end), None]


def mirror_collar(space: KernelSpace, coefficients: Array, cell: Cell | None, end: Array) -> Array:
    """Ghost values (time, point) beyond a driven end, for a mirrored problem.

    The plain reflection u(-s) = 2 u(0) - u(s) takes the outgoing wave's even part as flat. Here that part
    is cos(k s), with the kernel's own k at each frequency, so the wave leaves with the right amplitude.
    Where the layers are known, the end's motion is first turned into that of the smooth wave beneath
    their ripple.
    """
    size = 4 * len(end)
    omega = 2 * np.pi * np.fft.rfftfreq(size, space.dt)
    branch_k, branch_omega, _ = first_branch(space, coefficients)
    k = np.interp(omega, branch_omega, branch_k)
    spectrum = np.fft.rfft(_continued(end, size))
    if cell is not None:
        below = omega < branch_omega[-1]
        depths = cell.period * (np.arange(16) + 0.5) / 16
        profile = cell.outgoing_wave(1j * omega[below] + 1e-6 * branch_omega[-1], depths)
        smooth = np.mean(profile * np.exp(1j * np.outer(k[below], depths)), axis=1)
        spectrum *= np.pad(smooth, (0, len(omega) - len(smooth)), mode="edge")
    even = np.fft.irfft(spectrum[:, None] * np.cos(np.outer(k, space.bonds[::-1])), size, axis=0)
    return np.column_stack([2 * even, np.fft.irfft(spectrum, size)])[: len(end)]


def _continued(signal: Array, size: int) -> Array:
    """The signal, carried on without a kink and faded to zero."""
    tail = (2 * signal[-1] - signal[-2::-1]) * np.cos(np.linspace(0, np.pi / 2, len(signal) - 1)) ** 2
    return np.pad(np.concatenate([signal, tail]), (0, size - 2 * len(signal) + 1))
