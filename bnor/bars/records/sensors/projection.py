"""Two waves' shapes over the sensors, and what is left of values and derivatives when those are projected out."""

from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array

_TINY = 1e-150  # keeps 0 / 0 away where the two waves have one shape


def wave_pair(g: Array, nodes: Array, ends: tuple[float, float]) -> Array:
    """(2, row, node): the wave that goes right and the one that goes left, each 1 at the end where it enters."""
    travelled = np.array([nodes - ends[0], ends[1] - nodes])
    return np.exp(-g[:, None] * travelled[:, None])


def _along(axis: Array, values: Array) -> Array:
    return np.sum(axis.conj() * values, axis=-1, keepdims=True)


def orthonormal(pair: Array) -> Array:
    first = pair[0] / np.linalg.norm(pair[0], axis=-1, keepdims=True)
    second = pair[1] - first * _along(first, pair[1])
    return np.array([first, second / (np.linalg.norm(second, axis=-1, keepdims=True) + _TINY)])


def without(axes: Array, values: Array) -> Array:
    """`values` (..., row, sensor) less their parts along two `orthonormal` axes."""
    return values - sum(axis * _along(axis, values) for axis in axes)


def amplitudes_of(values: Array, pair: Array, axes: Array) -> Array:
    """(2, row, 1): those of the `pair` that come nearest to `values`. `axes` are the pair's."""
    left = _along(axes[1], values) / (_along(axes[1], pair[1]) + _TINY)
    right = _along(axes[0], values - left * pair[1]) / _along(axes[0], pair[0])
    return np.array([right, left])


def inner(these: Array, those: Array) -> Array:
    """The real inner products of two lists of values (row, sensor)."""
    return (these.reshape(len(these), -1).conj() @ those.reshape(len(those), -1).T).real


@dataclass(frozen=True)
class Linearised:
    """The model's derivatives before the waves' `axes` are projected out.

    `shared` (unknown, row, sensor) are by the bar's unknowns. `own` (kind, row, sensor) are by each sensor's gain,
    delay and offsets, which touch that sensor alone. Keeping them so makes a hundred sensors cheap.
    """

    axes: Array
    shared: Array
    own: Array

    def along(self, values: Array) -> Array:
        """The real inner products (some, unknown) of the derivatives with projected `values` (some, row, sensor)."""
        by_sensor = values.transpose(2, 0, 1).conj() @ self.own.transpose(2, 1, 0)
        own = by_sensor.real.transpose(1, 2, 0).reshape(len(values), -1)
        return np.hstack([inner(values, self.shared), own])

    def times(self, directions: Array) -> Array:
        """The projected change (direction, row, sensor) along `directions` (direction, unknown)."""
        shared, own = np.hsplit(directions, [len(self.shared)])
        own = own.reshape(len(directions), len(self.own), -1)
        change = np.tensordot(shared, self.shared, 1) + np.einsum("dkn,krn->drn", own, self.own)
        return without(self.axes, change)

    def gram(self) -> Array:
        """The real inner products of the projected derivatives."""
        with_shared = self.along(without(self.axes, self.shared))
        kinds, _, sensors = self.own.shape
        size = kinds * sensors
        products = np.einsum("krn,lrn->kln", self.own, self.own.conj()).real
        unprojected = np.einsum("kln,nm->knlm", products, np.eye(sensors)).reshape(size, size)
        on_axes = (self.own[:, None] * self.axes.conj()).transpose(0, 3, 1, 2).reshape(size, -1)
        among_own = unprojected - inner(on_axes, on_axes)
        return np.block([[with_shared], [with_shared[:, len(self.shared) :].T, among_own]])
