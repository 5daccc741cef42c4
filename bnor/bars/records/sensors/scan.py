"""A first guess at the dispersion curve. The misfit has many local minima, so whole families are scanned."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.bars.records.sensors.spectra import Spectra
from bnor.bars.records.sensors.waves import orthonormal, wave_pair
from bnor.support.arrays import Array

_MOST_ROWS = 80
_MOST_WAVENUMBERS = 1500


@dataclass(frozen=True)
class Guess:
    """k(omega), or for complex omega = -i s its continuation. It holds up to `top`. `rival` is the score of
    the best quite different curve, over this one's.
    """

    wavenumber: Callable[[Array], Array]
    top: float
    rival: float


def coherence(spectra: Spectra, x: Array, k: Array) -> Array:
    """The share (row, k) of each row's power that two waves of wavenumber k explain, beyond chance."""
    shares = np.empty((len(spectra.s), len(k)))
    for share, s, values in zip(shares, spectra.s, spectra.values, strict=True):
        axes = orthonormal(wave_pair(k * s / max(s.imag, s.real), x))
        share[:] = np.sum(np.abs(axes.conj() @ values) ** 2, axis=0) / (np.vdot(values, values).real or 1)
    return (shares - 2 / len(x)) / (1 - 2 / len(x))


def scan(spectra: Spectra, x: Array, period: float | None) -> Guess:
    """Layered bars are tried as curves between a chain's and a straight line, uniform ones as powers of omega."""
    spectra = spectra.rows(np.arange(0, len(spectra.s), 1 + len(spectra.s) // _MOST_ROWS))
    omega = spectra.s.imag
    largest = np.pi / period if period else 3 * np.pi / np.median(np.diff(x))
    k = np.linspace(0, largest, int(np.clip(8 * largest * np.ptp(x), 200, _MOST_WAVENUMBERS)))[1:]
    scores = coherence(spectra, x, k)

    def curve(edge: Array, shape: Array, omega: Array) -> Array:
        if period:
            return 2 / period * np.arcsin(np.sin(shape * omega / edge) / np.sin(shape) + 0j)
        return largest * (omega / edge + 0j) ** shape

    shapes = np.array([0.01, 0.8, 1.1, 1.3, 1.45] if period else [0.5, 0.75, 1, 1.15, 1.3])
    edges = np.geomspace(omega.min() + 0.1 * np.ptp(omega), omega.max() * (30 if period else 3000), 1500)
    edge, shape = (grid.reshape(-1, 1) for grid in np.meshgrid(edges, shapes))
    curves = curve(edge, shape, np.minimum(omega, edge)).real
    on_curves = scores[np.arange(len(omega)), np.clip(np.round(curves / k[0]).astype(int) - 1, 0, len(k) - 1)]
    totals = np.sum(np.maximum(on_curves, 0) ** 3 * (omega < edge), axis=1)
    best = int(totals.argmax())
    inside = omega < edge[best]
    different = np.abs(curves - curves[best])[:, inside].mean(axis=1) * np.ptp(x) > np.pi
    return Guess(
        wavenumber=lambda omega: curve(edge[best], shape[best], omega),
        top=edge[best].item(),
        rival=float(totals[different].max(initial=0) / (totals[best] or 1)),
    )
