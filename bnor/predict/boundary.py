"""Ends of a bar for which no data is at hand.

A nonlocal model needs a whole collar of values at each end, and a user knows only the end's own motion.
"""

import numpy as np

from bnor.material import Material
from bnor.model.dispersion import first_branch
from bnor.model.kernel import KernelSpace
from bnor.support.arrays import Array


def bloch_profile(material: Material, s: Array, depths: Array) -> Array:
    """u(depth) / u(0), as (s, depth), for the wave that leaves the end of the periodic bar.

    `s` is the Laplace variable, with a positive real part.
    """

    def crossing(phase: int, width: float) -> Array:
        angle, impedance = s * width / material.speeds[phase], material.impedances[phase]
        rows = [[np.cosh(angle), np.sinh(angle) / impedance], [impedance * np.sinh(angle), np.cosh(angle)]]
        return np.moveaxis(np.array(rows), -1, 0)

    def from_end(depth: float) -> Array:
        first = min(depth, material.widths[0])
        return crossing(1, depth - first) @ crossing(0, first)

    cell = from_end(material.period)
    cosine = (cell[:, 0, 0] + cell[:, 1, 1]) / 2
    decay = cosine - np.sqrt(cosine**2 - 1)
    decay = np.where(np.abs(decay) > 1, 1 / decay, decay)
    stress = (decay - cell[:, 0, 0]) / cell[:, 0, 1]
    columns = []
    for periods, rest in (divmod(depth, material.period) for depth in depths):
        within = from_end(rest)
        columns.append((within[:, 0, 0] + within[:, 0, 1] * stress) * decay**periods)
    return np.transpose(columns)


def bloch_collar(space: KernelSpace, material: Material, end: Array) -> Array:
    """The collar (time, point) that a periodic bar has when its end's displacement is `end`."""
    size, damping = 4 * len(end), 5 / (len(end) * space.dt)  # damped, so that the FFT does not wrap round
    fade = np.exp(-damping * space.dt * np.arange(size))
    s = damping + 2j * np.pi * np.fft.rfftfreq(size, space.dt)
    spectrum = np.fft.rfft(_continued(end, size) * fade)[:, None]
    profile = bloch_profile(material, s, space.dx * np.arange(space.reach))
    return np.fft.irfft(spectrum * profile, size, axis=0)[: len(end)] / fade[: len(end), None]


def mirror_collar(space: KernelSpace, coefficients: Array, material: Material | None, end: Array) -> Array:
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
    if material is not None:
        below = omega < branch_omega[-1]
        depths = material.period * (np.arange(16) + 0.5) / 16
        profile = bloch_profile(material, 1j * omega[below] + 1e-6 * branch_omega[-1], depths)
        smooth = np.mean(profile * np.exp(1j * np.outer(k[below], depths)), axis=1)
        spectrum *= np.pad(smooth, (0, len(omega) - len(smooth)), mode="edge")
    even = np.fft.irfft(spectrum[:, None] * np.cos(np.outer(k, space.bonds[::-1])), size, axis=0)
    return np.column_stack([2 * even, np.fft.irfft(spectrum, size)])[: len(end)]


def _continued(signal: Array, size: int) -> Array:
    """The signal, carried on without a kink and faded to zero."""
    tail = (2 * signal[-1] - signal[-2::-1]) * np.cos(np.linspace(0, np.pi / 2, len(signal) - 1)) ** 2
    return np.pad(np.concatenate([signal, tail]), (0, size - 2 * len(signal) + 1))
