"""The stop bands of a cell of elastic layers, from the phase k p that a Bloch wave gains in one period p.

Unfolded, that phase grows with frequency, and rests at n pi throughout the n-th stop band. So no stop band can be
stepped over, however narrow it is, and a cell of any number of layers takes only a bisection.
"""

import numpy as np

from bnor.support.arrays import Array

_PARTS = 64  # into which a bracket is cut at once, since a call costs far more than a frequency does
_ROUNDS = 10  # 64^10 parts are finer than rounding
_MARGINS = np.array([[-1e-13], [1e-13]])  # of a phase, just short of its rest at pi and just past it
_CLOSED = 1e-9  # the relative width below which a stop band is rounding


def bloch_phase(transits: Array, impedances: Array, omega: Array) -> Array:
    """k p at the frequencies `omega`, not folded.

    Sturm's theorem counts the stop bands below a frequency: there is one for each node of the wave that
    starts from a held face.
    """
    # Both columns of the transfer matrix for (displacement, stress / omega). The second starts from a held face.
    u = np.stack([np.ones_like(omega), np.zeros_like(omega)])
    stress = u[::-1].copy()
    half_turns = np.zeros_like(omega)
    crossings = np.zeros_like(omega)
    for transit, impedance in zip(transits, impedances / impedances[0], strict=True):
        # A half turn within a layer only adds a node and flips every sign, so those are counted apart.
        whole, angle = np.divmod(omega * transit, np.pi)
        half_turns += whole
        cosine = np.cos(angle)
        sine = np.sin(angle)
        before = u
        u = cosine * before + sine / impedance * stress
        stress = cosine * stress - sine * impedance * before
        crossings += (before[1] < 0) != (u[1] < 0)
        size = np.abs(u).max(axis=0) + np.abs(stress).max(axis=0)  # deep in a stop band they would overflow
        u /= size
        stress /= size
    # In this form, sin^2 keeps its digits where a stop band closes.
    squared_sine = -u[1] * stress[0] - ((u[0] - stress[1]) / 2) ** 2
    cosine = (u[0] + stress[1]) / 2 * (-1) ** crossings
    return np.pi * (half_turns + crossings) + np.arctan2(np.sqrt(np.maximum(squared_sine, 0)), cosine)


def gap_edges(transits: Array, impedances: Array, numbers: Array) -> Array:
    """(gap, edge) of the stop bands with these numbers, from 1. Where one is closed, its edges are equal."""
    targets = (np.pi + _MARGINS) * numbers[:, None, None]
    low = np.zeros_like(targets)
    # An interface takes less than a quarter turn from a wave's phase.
    high = low + np.pi * (numbers[:, None, None] + len(transits)) / transits.sum()
    for _ in range(_ROUNDS):
        trials = low + (high - low) * np.linspace(0, 1, _PARTS + 1)
        is_past = bloch_phase(transits, impedances, trials) > targets
        is_past[..., -1] = True
        first = np.maximum(is_past.argmax(axis=-1, keepdims=True), 1)
        low = np.take_along_axis(trials, first - 1, axis=-1)
        high = np.take_along_axis(trials, first, axis=-1)
    edges = high[..., 0]
    is_closed = edges[:, 1:] - edges[:, :1] < _CLOSED * edges[:, :1]
    return np.where(is_closed, edges.mean(axis=1, keepdims=True), edges)


def lowest_open_gap(transits: Array, impedances: Array) -> tuple[float, float] | None:
    """A cell that repeats itself n times has its first n - 1 closed, so one of the first few is open unless none is."""
    if np.ptp(impedances) < _CLOSED * impedances[0]:
        return None
    first = 1
    while first <= len(transits):
        for lower, upper in gap_edges(transits, impedances, np.arange(first, 2 * first)):
            if upper > lower:
                return float(lower), float(upper)
        first *= 2
    return None
