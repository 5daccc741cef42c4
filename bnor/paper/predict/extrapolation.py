"""How much of a loading lies outside what a kernel has learnt."""

import numpy as np

from bnor.paper.dispersion import first_branch, frequency
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.loading import Loading
from bnor.support.arrays import Array, share_outside
from bnor.support.errors import warn

_TOLERATED_SHARE = 0.05  # of a loading's energy, above the trained frequencies
_TOLERATED_FALSE_SHARE = 0.01  # of a force. It is less, since those waves are wrong and not just unsure.


def warn_of_extrapolation(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> None:
    if (share := share_above(space, coefficients, loading, trained)) > _TOLERATED_SHARE:
        warn(
            f"{share:.0%} of this loading's energy lies above the angular frequency {trained:.4g}, "
            "the highest that training covered; the bands may not hold there"
        )
    if (share := share_past_the_crest(space, coefficients, loading.force)) > _TOLERATED_FALSE_SHARE:
        warn(
            f"force is too narrow for this kernel: {share:.0%} of it lies at wavenumbers past the band stop's, "
            f"where the kernel's waves are false. Make it at least {2 * space.horizon / 3:.3g} wide"
        )


def share_past_the_crest(space: KernelSpace, coefficients: Array, force: Array) -> float:
    """The share of a force (level, x) at wavenumbers past the first branch, where the kernel's waves are false."""
    rows = force[:: max(len(force) // 256, 1)]
    power = np.sum(np.abs(np.fft.rfft(np.hstack([rows, rows[:, -2:0:-1]]))) ** 2, axis=0)
    k = np.linspace(0, np.pi / space.dx, len(power))
    return float(power[k > first_branch(space, coefficients)[0][-1]].sum() / (power.sum() or 1))


def share_above(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> float:
    """The largest share of energy above the frequency `trained`, among the parts of a loading."""
    signals = (np.diff(loading.end)[:, None], loading.force[:, _strongest(loading.force)])
    shares = [share_outside(signal, space.dt, (0, trained)) for signal in signals]

    straight = np.linspace(loading.displacement[0], loading.displacement[-1], len(loading.displacement))
    state = np.array([loading.displacement - straight, loading.velocity])
    u, v = np.abs(np.fft.rfft(np.hstack([state, -state[:, -2:0:-1]])))
    omega = frequency(space, coefficients, np.linspace(0, np.pi / space.dx, len(u)))
    energy = (omega * u) ** 2 + v**2
    shares.append(energy[np.maximum.accumulate(omega) > trained].sum() / (energy.sum() or 1))
    return float(max(shares))


def _strongest(force: Array) -> Array:
    """Up to 256 points, evenly spread over where the force acts."""
    size = np.abs(force).max(axis=0, initial=0)
    acting = np.flatnonzero(size > 1e-3 * size.max())
    return acting[:: max(len(acting) // 256, 1)]
