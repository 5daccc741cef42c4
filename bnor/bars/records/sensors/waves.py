"""The misfit of a relation to spectra.

At each frequency the sensors see two waves, gain * exp(-g n) and gain * exp(+g n), where n is position over
period. Their amplitudes are unknown and are projected out. What is left is the residual.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnor.bars.records.relation import basis, exponent
from bnor.bars.records.sensors.spectra import Spectra
from bnor.support.arrays import Array, real_fit

GAIN_SPREAD = 0.03  # of the prior on each sensor's log gain
_ITERATIONS = 25


class Unknowns(NamedTuple):
    """F's `coefficients`, each sensor's log `gain`, and its `offset` (hit, sensor)."""

    coefficients: Array
    gain: Array
    offset: Array

    @property
    def flat(self) -> Array:
        return np.concatenate([self.coefficients, self.gain, self.offset.ravel()])

    def moved(self, step: Array) -> "Unknowns":
        coefficients, gain, offset = np.split(
            self.flat + step, np.cumsum([len(self.coefficients), len(self.gain)])
        )
        return Unknowns(coefficients, gain, offset.reshape(self.offset.shape))


def wave_pair(g: Array, nodes: Array) -> Array:
    """(2, ..., sensor): the wave that goes right and the one that goes left, each 1 where it enters."""
    return np.exp(
        -g[..., None] * np.array([nodes - nodes.min(), nodes.max() - nodes]).reshape(2, *[1] * g.ndim, -1)
    )


def orthonormal(pair: Array) -> Array:
    first = pair[0] / np.linalg.norm(pair[0], axis=-1, keepdims=True)
    second = pair[1] - first * np.sum(first.conj() * pair[1], axis=-1, keepdims=True)
    return np.array([first, second / (np.linalg.norm(second, axis=-1, keepdims=True) + 1e-150)])


def without(axes: Array, values: Array) -> Array:
    """`values` (..., row, sensor) less their parts along two `orthonormal` axes."""
    return values - sum(axis * np.sum(axis.conj() * values, axis=-1, keepdims=True) for axis in axes)


@dataclass(frozen=True)
class Linearised:
    """The model's derivatives before the waves' `axes` are projected out.

    `shared` (term, row, sensor) are by the coefficients. `own` (kind, row, sensor) are by each sensor's gain
    and offsets, which touch that sensor alone. Keeping them so makes a hundred sensors cheap.
    """

    axes: Array
    shared: Array
    own: Array

    def along(self, values: Array) -> Array:
        """The real inner product of each derivative with `values` (row, sensor)."""
        return np.append(
            np.tensordot(self.shared, values.conj(), 2).real, np.sum(self.own * values.conj(), axis=1).real
        )

    def times(self, directions: Array) -> Array:
        """The projected change (direction, row, sensor) along `directions` (direction, unknown)."""
        shared, own = np.hsplit(directions, [len(self.shared)])
        own = own.reshape(len(directions), len(self.own), -1)
        return without(
            self.axes, np.tensordot(shared, self.shared, 1) + np.einsum("dkn,krn->drn", own, self.own)
        )

    def gram(self) -> Array:
        """The real inner products of the projected derivatives."""
        terms, (kinds, _, sensors) = len(self.shared), self.own.shape
        with_shared = np.array([self.along(values) for values in without(self.axes, self.shared)])
        products = np.einsum("krn,lrn->kln", self.own, self.own.conj()).real
        on_axes = (self.own[:, None] * self.axes.conj()).transpose(0, 3, 1, 2).reshape(kinds * sensors, -1)
        among_own = (
            np.einsum("kln,nm->knlm", products, np.eye(sensors)).reshape(len(on_axes), -1)
            - (on_axes @ on_axes.conj().T).real
        )
        return np.block([[with_shared], [with_shared[:, terms:].T, among_own]])


@dataclass(frozen=True)
class TwoWaves:
    """`spectra` has only the sensors at `nodes`. `weights` (row, sensor) give the residual unit power."""

    spectra: Spectra
    nodes: Array
    weights: Array
    scale: float
    elastic: int
    viscous: int

    @cached_property
    def terms(self) -> Array:
        return basis(self.spectra.s / self.scale, self.elastic, self.viscous)

    def data(self, unknowns: Unknowns) -> Array:
        return self.spectra.values - self.spectra.offset[:, None] * unknowns.offset[self.spectra.hit]

    def _parts(self, unknowns: Unknowns) -> tuple[Array, Array, Array]:
        g = exponent(1 + self.terms @ unknowns.coefficients)
        return (
            g,
            wave_pair(g, self.nodes) * np.exp(unknowns.gain) * self.weights,
            self.data(unknowns) * self.weights,
        )

    def residual(self, unknowns: Unknowns) -> Array:
        _, pair, data = self._parts(unknowns)
        return without(orthonormal(pair), data)

    def cost(self, unknowns: Unknowns) -> float:
        """The negative log-posterior, if the rows were independent."""
        residual = self.residual(unknowns)
        return float(np.vdot(residual, residual).real + np.sum((unknowns.gain / GAIN_SPREAD) ** 2) / 2)

    def freedom(self, unknowns: Unknowns) -> Array:
        """The share (row, sensor) of each value's noise that stays in the residual."""
        return np.maximum(1 - np.sum(np.abs(orthonormal(self._parts(unknowns)[1])) ** 2, axis=0), 1e-6)

    def amplitudes(self, unknowns: Unknowns) -> tuple[Array, Array]:
        """g (row), and the two waves' amplitudes (2, row, 1)."""
        g, pair, data = self._parts(unknowns)
        first, second = orthonormal(pair)

        def along(axis: Array, values: Array) -> Array:
            return np.sum(axis.conj() * values, axis=-1, keepdims=True)

        left = along(second, data) / (along(second, pair[1]) + 1e-150)
        return g, np.array([along(first, data - left * pair[1]) / along(first, pair[0]), left])

    def linearised(self, unknowns: Unknowns) -> "Linearised":
        """How the modelled values change with each unknown, while the amplitudes stay (Kaufman's form)."""
        (g, amplitudes), pair = self.amplitudes(unknowns), self._parts(unknowns)[1]
        right, left = amplitudes * pair
        along_g = (left - right) * (self.nodes - self.nodes.mean()) / np.sinh(g)[:, None]
        of_hit = np.equal.outer(np.arange(len(unknowns.offset)), self.spectra.hit) * self.spectra.offset
        own = np.concatenate([[right + left], of_hit[..., None] * self.weights])
        return Linearised(orthonormal(pair), self.terms.T[..., None] * along_g, own)

    def prior_precision(self, unknowns: Unknowns) -> Array:
        return Unknowns(
            0 * unknowns.coefficients, 0 * unknowns.gain + GAIN_SPREAD**-2, 0 * unknowns.offset
        ).flat

    def inverse_hessian(self, unknowns: Unknowns, linearised: "Linearised") -> Array:
        """Gauss and Newton's."""
        hessian = 2 * linearised.gram() + np.diag(self.prior_precision(unknowns))
        scale = np.outer(*[np.sqrt(np.abs(np.diag(hessian))) + 1e-150] * 2)
        return np.linalg.inv(hessian / scale + 1e-11 * np.eye(len(scale))) / scale

    def solve(self, start: Unknowns) -> Unknowns:
        unknowns, cost = start, self.cost(start)
        for _ in range(_ITERATIONS):
            linearised = self.linearised(unknowns)
            slope = self.prior_precision(unknowns) * unknowns.flat - 2 * linearised.along(
                self.residual(unknowns)
            )
            step = -self.inverse_hessian(unknowns, linearised) @ slope
            for _ in range(8):
                with np.errstate(all="ignore"):
                    if (reached := self.cost(trial := unknowns.moved(step))) < cost:
                        break
                step /= 3
            else:
                break
            unknowns, cost, gained = trial, reached, cost - reached
            if gained < 0.02 + 1e-4 * cost:
                break
        return unknowns

    def with_terms(self, elastic: int, viscous: int, unknowns: Unknowns) -> tuple["TwoWaves", Unknowns]:
        """The problem with other degrees, solved from the same F."""
        other = replace(self, elastic=elastic, viscous=viscous)
        return other, other.solve(
            unknowns._replace(coefficients=other.nearest(self.terms @ unknowns.coefficients))
        )

    def nearest(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """The coefficients that come nearest to F - 1 = `values` on these rows."""
        return real_fit(self.terms[rows], values)
