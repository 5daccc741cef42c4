"""The method of characteristics for density * u_tt = (E u_x)_x + f.

With stress s and impedance Z, the quantity Z v - s crosses a cell to the right and Z v + s to the left.
Each gains the body force times the cell's width. The two that reach a node fix its velocity.
"""

import math
from dataclasses import dataclass

import numpy as np

from bnor.dns.loadings import Signal, Source
from bnor.dns.microstructure import Microstructure
from bnor.support.arrays import Array
from bnor.support.jit import compiled


@dataclass(frozen=True)
class Record:
    """`displacement(time, x)`; the energy in the bar at the last time; the work done by its left end."""

    displacement: Array
    energy: float
    work: float


def simulate(bar: Microstructure, loading: Signal | Source, times: Array, x: Array) -> Record:
    """Load a bar at rest, by a source or by its left end's velocity. The right end is held."""
    steps = max(math.ceil(times[-1] / bar.dt - 1e-9), 1)
    clock = bar.dt * np.arange(steps + 1)
    widths = np.diff(bar.nodes)
    if isinstance(loading, Source):
        drive = np.zeros(steps + 1)
        gain, pulse = loading.shape(bar.nodes[:-1] + widths / 2) * widths, loading.pulse(clock + bar.dt / 2)
    else:
        drive, gain, pulse = loading(clock), np.zeros(0), np.zeros(0)
    cell = np.clip(np.searchsorted(bar.nodes, x, side="right") - 1, 0, len(widths) - 1)
    share = (x - bar.nodes[cell]) / widths[cell]
    displacement, right, left, work = _march(
        bar.impedances, drive, gain, pulse, np.asarray(times) / bar.dt, cell, share
    )
    energy = float(np.sum((right**2 + left**2) / bar.impedances)) / 4
    return Record(displacement * bar.dt, energy * bar.dt, work * bar.dt)


@compiled
def _march(
    impedance: Array, drive: Array, gain: Array, pulse: Array, when: Array, cell: Array, share: Array
) -> tuple[Array, Array, Array, float]:
    """Step in units of dt. Each family of waves slides along its own tape, so none is ever copied."""
    cells, steps = len(impedance), len(drive) - 1
    right_tape, left_tape = np.zeros(cells + steps + 1), np.zeros(cells + steps + 1)
    u, v, v_before = np.zeros(cells + 1), np.zeros(cells + 1), np.zeros(cells + 1)
    yielding = np.empty(cells - 1)
    for i in range(cells - 1):
        yielding[i] = 1 / (impedance[i] + impedance[i + 1])
    sampled = np.zeros((len(when), len(cell)))
    sample, work = 0, 0.0
    for step in range(steps + 1):
        right, left = right_tape[steps - step + 1 :], left_tape[step:]
        if step > 0:
            for i in range(len(gain)):
                right[i] += gain[i] * pulse[step - 1]
                left[i] += gain[i] * pulse[step - 1]
        v, v_before = v_before, v
        reached = cells - 1 if len(gain) else min(cells - 1, step)
        _scatter(right[:reached], left[1:], impedance, yielding, v[1:])
        for i in range(reached + 1):
            u[i + 1] += (v[i + 1] + v_before[i + 1]) / 2
        v[0] = drive[step]
        if step > 0:
            u[0] += (v[0] + v_before[0]) / 2
        right_tape[steps - step] = 2 * impedance[0] * v[0] - left[0]
        left[cells] = -right[cells - 1]
        work += v[0] * (impedance[0] * v[0] - left[0])

        while sample < len(when) and when[sample] <= step + 1e-6:
            back = step - when[sample]  # the trapezoid rule takes v as linear within a step
            for p in range(len(cell)):
                for node, weight in ((cell[p], 1 - share[p]), (cell[p] + 1, share[p])):
                    sampled[sample, p] += weight * (
                        u[node] - back * v[node] + back**2 / 2 * (v[node] - v_before[node])
                    )
            sample += 1
    return sampled, right_tape[:cells], left_tape[steps + 1 :], work


@compiled
def _scatter(right: Array, left: Array, impedance: Array, yielding: Array, v: Array) -> None:
    """Turn the two waves that arrive at each inner node into the two that leave it."""
    beyond = impedance[1:]
    for i in range(len(right)):
        from_left, from_right = right[i], left[i]
        v[i] = speed = (from_left + from_right) * yielding[i]
        right[i], left[i] = 2 * beyond[i] * speed - from_right, 2 * impedance[i] * speed - from_left
