"""Adaptive piecewise cubics: a function of one variable by its values at the Gauss-Legendre nodes of some panels.

`Panels.of` samples a function, and bisects each panel on which the cubic misses it at further probe points. The result
can be evaluated, projected on other panels, and Laplace transformed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, sparse

from bnor._util.arrays import Array

NODES = 4  # on each panel
ABSCISSAE, WEIGHTS = legendre.leggauss(NODES)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(ABSCISSAE, NODES - 1))  # from values at the nodes

_PROBES = np.array([-1 + 1e-6, -0.6, 0, 0.6, 1 - 1e-6])  # out to a panel's ends, so that no jump hides there
_TOLERANCE = 1e-6  # of the largest value
_HALVINGS = 24  # they pin a jump down to 1e-7 of a panel
_MOST_VALUES = 4_000_000  # that halving may add, which takes about a second


def nodes_of(edges: Array) -> Array:
    return _within(edges[:-1], edges[1:], ABSCISSAE).ravel()


def weights_of(edges: Array) -> Array:
    return np.outer(np.diff(edges) / 2, WEIGHTS).ravel()


@dataclass(frozen=True)
class Panels:
    """Functions, one in each row, that are cubic between the `edges`.

    `values` are (row, node). `sampling_error` is the l2 share of the sampled functions that the cubics miss.
    """

    edges: Array
    values: Array
    sampling_error: float = 0.0

    @classmethod
    def of(cls, function: Callable[[Array], Array], edges: Array) -> "Panels":
        """Return cubics that follow `function`, which gives (row, x). Each panel is halved until one does."""
        starts, ends = edges[:-1], edges[1:]
        done = []
        peak = missed = 0.0
        added = 0
        for halvings in range(_HALVINGS + 1):
            values, misfits = _sampled(function, starts, ends)
            peak = max(peak, np.abs(values).max(), misfits.max())
            is_rough = misfits > _TOLERANCE * peak
            added += 2 * values[:, is_rough].size
            is_rough &= halvings < _HALVINGS and added <= _MOST_VALUES
            done.append((starts[~is_rough], values[:, ~is_rough]))
            missed += misfits[~is_rough] ** 2 @ (ends - starts)[~is_rough]
            if not is_rough.any():
                break
            middles = (starts + ends)[is_rough] / 2
            starts, ends = np.append(starts[is_rough], middles), np.append(middles, ends[is_rough])

        starts, values = (np.hstack(parts) for parts in zip(*done, strict=True))
        order = np.argsort(starts, kind="stable")
        edges = np.append(starts[order], edges[-1])
        values = values[:, order].reshape(len(values), -1)
        whole = np.max(values**2, axis=0) @ weights_of(edges)
        return cls(edges, values, float(np.sqrt(missed / (whole + missed))) if missed else 0.0)

    def at(self, x: Array) -> Array:
        return (interpolation(self.edges, x) @ self.values.T).T

    def onto(self, edges: Array) -> Array:
        """Return the values (row, node) of the l2 projection on other edges. Past its own last edge it is zero."""
        return (_projection(self.edges, edges) @ self.values.T).T

    def energy(self, end: float) -> Array:
        """Return the integral (row) of its square, up to `end`."""
        whole = np.searchsorted(self.edges, end, side="right")
        last = np.array([self.edges[whole - 1], end])
        in_whole_panels = self.values[:, : NODES * (whole - 1)] ** 2 @ weights_of(self.edges[:whole])
        return in_whole_panels + self.at(nodes_of(last)) ** 2 @ weights_of(last)

    def spectrum(self, duration: float, panels: int, padding: int) -> tuple[Array, Array, Array]:
        """Return frequencies, the squared Fourier transform (row, frequency), and the energy (row) above them.

        The transform is that of `laplace`, with `padding` times as many frequencies. The rest is by Parseval's theorem.
        """
        period = 2 * fft.next_fast_len(math.ceil(padding * panels / 2), real=True)
        s, spectra = self.laplace(duration, panels, period)
        power = np.abs(spectra) ** 2
        return s.imag, power, np.maximum(self.energy(duration) - np.trapezoid(power, s.imag) / np.pi, 0)

    def laplace(
        self, duration: float, panels: int, period: int, damping: float = 0.0, since: float = 0.0
    ) -> tuple[Array, Array]:
        """Return s, and the Laplace transform (row, s) of its part from 0 to `duration`.

        That time is cut into equal `panels`, and an FFT of `period` such panels gives the frequencies. They go up
        to pi radians a panel. The integrals are right to 1e-6 up to one radian, and to 1e-3 at the top.
        The `damping`, which is the real part of s, counts from the time `since`.
        """
        edges = np.linspace(0, duration, panels + 1)
        t = nodes_of(edges)
        impulses = self.onto(edges) * weights_of(edges) * np.exp(-damping * (t - since))
        omega = 2 * np.pi * fft.rfftfreq(period, edges[1])
        spectra = np.zeros((len(impulses), len(omega)), complex)
        for node, delay in enumerate(t[:NODES]):
            spectra += fft.rfft(impulses[:, node::NODES], period) * np.exp(-1j * omega * delay)
        return damping + 1j * omega, spectra


def _sampled(function: Callable[[Array], Array], starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return the values (row, panel, node) on these panels, and each one's largest misfit at the probes."""
    x = _within(starts, ends, np.append(ABSCISSAE, _PROBES))
    sampled = function(x.ravel()).reshape(-1, *x.shape)
    values, probed = np.split(sampled, [NODES], axis=-1)
    return values, np.abs(values @ _cubics(_PROBES).T - probed).max(axis=(0, 2))


def interpolation(edges: Array, x: Array) -> sparse.bsr_array:
    """Return the matrix (x, node) that takes values at the nodes to those at `x`."""
    panel, cubics = _located(edges, x[:, None])
    return sparse.bsr_array((cubics, panel, np.arange(len(x) + 1)), (len(x), NODES * (len(edges) - 1)))


def _projection(source: Array, target: Array) -> sparse.bsr_array:
    """Return the l2 projection (target's node, source's node) on other panels. It keeps each panel's integral."""
    common = np.union1d(source, target)
    common = common[(common >= target[0]) & (common <= min(source[-1], target[-1]))]
    x = nodes_of(common).reshape(-1, NODES)
    source_panel, source_cubics = _located(source, x)
    target_panel, target_cubics = _located(target, x)
    shares = np.diff(common) / np.diff(target)[target_panel]
    moments = (target_cubics * WEIGHTS[:, None] / WEIGHTS).swapaxes(1, 2) @ source_cubics
    starts = np.searchsorted(target_panel, np.arange(len(target)))
    shape = (NODES * (len(target) - 1), NODES * (len(source) - 1))
    return sparse.bsr_array((moments * shares[:, None, None], source_panel, starts), shape)


def _located(edges: Array, x: Array) -> tuple[Array, Array]:
    """Return the panel that each row of `x` (row, point) lies in, and that panel's cubics (row, point, node)."""
    panel = np.clip(np.searchsorted(edges, x[:, 0], side="right") - 1, 0, len(edges) - 2)
    local = 2 * (x - edges[panel, None]) / np.diff(edges)[panel, None] - 1
    return panel, _cubics(local.ravel()).reshape(*x.shape, NODES)


def _within(starts: Array, ends: Array, local: Array) -> Array:
    """Return the positions (panel, point) of `local` points, which run from -1 to 1 in each panel."""
    return (starts + ends)[:, None] / 2 + np.outer((ends - starts) / 2, local)


def _cubics(local: Array) -> Array:
    """Return each node's Lagrange cubic, as (point, node), at `local` points from -1 to 1."""
    return legendre.legvander(local, NODES - 1) @ TO_LEGENDRE
