"""The layered bar solved frequency by frequency, with no time stepping: a check on the DNS."""

import numpy as np

from bnor.dns.loadings import Signal
from bnor.dns.microstructure import Microstructure
from bnor.support.arrays import Array

_SAMPLES = 4096


def exact_displacement(bar: Microstructure, velocity: Signal, time: float) -> tuple[Array, Array]:
    """The interfaces' positions, and their displacement at `time` when the left end is driven.

    Transfer matrices give the Laplace transform. Its damping keeps the inverse FFT from wrapping round.
    """
    starts = bar.interfaces
    transits = np.diff(np.append(starts, len(bar.impedances))) * bar.dt
    clock = np.arange(_SAMPLES) * 4 * time / _SAMPLES
    damping = 4 / time
    s = damping + 2j * np.pi * np.fft.rfftfreq(_SAMPLES, clock[1])

    # From the held end leftwards: velocity over stress at each interface, and each layer's transmission.
    mobility, transmissions = np.zeros_like(s), []
    for impedance, transit in zip(bar.impedances[starts][::-1], transits[::-1], strict=True):
        cosh, sinh = np.cosh(s * transit), np.sinh(s * transit)
        behind = mobility * cosh - sinh / impedance
        transmissions.append(mobility / behind)
        mobility = behind / (cosh - impedance * mobility * sinh)

    end = np.fft.rfft(velocity(clock) * np.exp(-damping * clock)) / s
    spectra = np.cumprod([end, *transmissions[:0:-1]], axis=0)
    return bar.nodes[starts], np.fft.irfft(spectra)[:, _SAMPLES // 4] * np.exp(damping * time)
