"""How much of a loading lies outside what a kernel has learnt."""

import numpy as np

from bnor.paper.dispersion import first_branch, frequency
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.loading import Loading
from bnor.support.arrays import Array


def share_past_the_crest(space: KernelSpace, coefficients: Array, force: Array) -> float:
    """The share of a force (level, x) at wavenumbers past the first branch, where the kernel's waves are false."""
    rows = force[:: max(len(force) // 256, 1)]
    power = np.sum(np.abs(np.fft.rfft(np.hstack([rows, rows[:, -2:0:-1]]))) ** 2, axis=0)
    k = np.linspace(0, np.pi / space.dx, len(power))
    return float(power[k > first_branch(space, coefficients)[0][-1]].sum() / (power.sum() or 1))


def share_above(space: KernelSpace, coefficients: Array, loading: Loading, covered: float) -> float:
    """The largest share of energy above the frequency `covered`, among the parts of a loading."""
    shares = [0.0]
    for signal in (np.diff(loading.end)[:, None], loading.force[:, _strongest(loading.force)]):
        if signal.any():
            # Only the close is faded: an abrupt start is part of the loading, but the cut at the end is not.
            fade = np.sin(np.pi / 2 * np.minimum(np.linspace(5, 0, len(signal)), 1))[:, None] ** 2
            power = np.sum(np.abs(np.fft.fft(signal * fade, 2 * len(signal), axis=0)) ** 2, axis=1)
            omega = 2 * np.pi * np.abs(np.fft.fftfreq(len(power), space.dt))
            shares.append(power[omega > covered].sum() / (power.sum() or 1))

    straight = np.linspace(loading.displacement[0], loading.displacement[-1], len(loading.displacement))
    state = np.array([loading.displacement - straight, loading.velocity])
    u, v = np.abs(np.fft.rfft(np.hstack([state, -state[:, -2:0:-1]])))
    omega = frequency(space, coefficients, np.linspace(0, np.pi / space.dx, len(u)))
    energy = (omega * u) ** 2 + v**2
    shares.append(energy[np.maximum.accumulate(omega) > covered].sum() / (energy.sum() or 1))
    return float(max(shares))


def _strongest(force: Array) -> Array:
    """Up to 256 points, evenly spread over where the force acts."""
    size = np.abs(force).max(axis=0, initial=0)
    acting = np.flatnonzero(size > 1e-3 * size.max())
    return acting[:: max(len(acting) // 256, 1)]
