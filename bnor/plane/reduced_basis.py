"""A cell's thousands of nodes, reduced to a few dozen patterns that hold its lowest waves at every wave vector.

Uniform strains and the modes at a few wave vectors show what is needed. Their values on each seam between two cells
give a few shapes, which are carried into the cell statically. What they leave within the cell gives the inner patterns.
So a stiff part can move rigidly at any wave vector, across a seam too, whatever the contrast.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bnor._util.arrays import Array
from bnor.plane.bands import SOLVED_BANDS, Superelement
from bnor.plane.finite_elements import Elements, factorised

# These miss every line of symmetry. On those, modes come in pairs, and ARPACK may skip one.
_PHASES = np.pi * np.array([[0.25, 0.12], [0.85, 0.55], [-0.45, 0.8]])
# Stiff layers or a stiff net move slowly only near some lines through the zone. Each of those meets two of these.
_STANDING_PHASES = np.pi * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_HIGHER_BANDS = 0.1  # the weight of those above the second, which need not be as exact
# Each is the root of the share of a mode's energy that may be dropped. That share is its frequency's error.
_SEAM_TOLERANCE = 1e-3
_INNER_TOLERANCE = 4e-4


class _Fields(NamedTuple):
    """`values` (node, field) of waves that share a `phase`."""

    phase: Array
    values: Array


@dataclass(frozen=True)
class _Patterns:
    """`values` are (node, pattern). `unknown` and `shifts` are as in a `Superelement`."""

    values: Array
    unknown: Array
    shifts: Array


def reduced(elements: Elements) -> tuple[Superelement, Array]:
    """The reduced cell, and its patterns (node, pattern)."""
    fields, typical = _sample_fields(elements)
    seams = _seams(elements)
    is_inner = ~np.isin(elements.unknown, np.concatenate(seams))
    outer = _outer_patterns(elements, seams, fields)
    _carry_inwards(elements, outer.values, is_inner)
    inner = _inner_patterns(
        elements, np.hstack([_parts(values) for _, values in fields]), outer.values, is_inner
    )

    values = np.hstack([outer.values, inner])
    unknown = np.append(outer.unknown, outer.unknown.max() + 1 + np.arange(inner.shape[1]))
    masses = np.sum(values * (elements.mass @ values), axis=0)
    values /= np.sqrt(np.bincount(unknown, masses))[unknown]
    cell = Superelement(
        stiffness=elements.stiffness_between(values),
        mass=values.T @ (elements.mass @ values),
        unknown=unknown,
        shifts=np.pad(outer.shifts, ((0, inner.shape[1]), (0, 0))),
        typical=typical,
    )
    return cell, values


def _sample_fields(elements: Elements) -> tuple[list[_Fields], float]:
    """What the patterns must hold, with unit strain energy; and the first band's highest frequency among them."""
    strains = elements.uniform_strains()
    energies, mixtures = np.linalg.eigh(elements.stiffness_between(strains))
    fields = [_Fields(np.zeros(2), strains @ mixtures / np.sqrt(energies))]
    typical = 0.0
    weights = np.where(np.arange(SOLVED_BANDS + 1) < 2, 1, _HIGHER_BANDS)
    for phase in (*_PHASES, *_STANDING_PHASES):
        omega, modes = elements.modes(phase, SOLVED_BANDS + 1)
        typical = max(typical, float(omega[0]))
        strained = slice(0 if phase.any() else 1, None)  # the whole plane's translation is always held
        fields.append(_Fields(phase, modes[:, strained] * weights[strained] / omega[strained]))
    return fields, typical


def _seams(elements: Elements) -> list[Array]:
    """The unknowns that reach into the next cell, in groups by the cells that they reach."""
    # Each copy sets a bit: 1 in this cell, 2 in that to the right, 4 above, 8 across the corner.
    reached = np.bincount(elements.unknown, 2 ** (elements.shifts @ [1, 2]))
    return [np.flatnonzero(reached == cells) for cells in np.unique(reached) if cells > 1]


def _outer_patterns(elements: Elements, seams: list[Array], fields: list[_Fields]) -> _Patterns:
    """Each seam's shapes, once for every side of the cell that they lie on. They are still zero inside."""
    node = np.unique(elements.unknown, return_index=True)[1]  # one for each unknown
    unshifted = [
        values[node] * np.exp(-1j * elements.shifts[node] @ phase)[:, None] for phase, values in fields
    ]
    traces = _parts(np.hstack(unshifted))
    scale = np.sqrt(np.bincount(elements.unknown, elements.stiffness.diagonal()))[:, None]
    on_seams = block_diag(*(_seam_shapes(traces[seam], scale[seam]) for seam in seams))
    shapes = np.zeros((len(node), on_seams.shape[1]))
    shapes[np.concatenate(seams)] = on_seams

    sides = np.unique(elements.shifts, axis=0)
    is_on_side = (elements.shifts[:, None] == sides).all(axis=-1)
    shapes = shapes[elements.unknown]
    side, unknown = np.nonzero(is_on_side.T @ np.abs(shapes))
    return _Patterns(shapes[:, unknown] * is_on_side[:, side], unknown, sides[side])


def _seam_shapes(traces: Array, scale: Array) -> Array:
    """(unknown, shape). The first is a constant, so that the whole plane can move without strain."""
    constant = scale / np.linalg.norm(scale)
    varying = scale * traces - constant @ (constant.T @ (scale * traces))
    shapes, sizes, _ = np.linalg.svd(varying, full_matrices=False)
    return np.hstack([constant, shapes[:, sizes > _SEAM_TOLERANCE]]) / scale


def _carry_inwards(elements: Elements, values: Array, is_inner: Array) -> None:
    """In place: the inner nodes come to rest between the seams."""
    rows = elements.stiffness[is_inner]
    values[is_inner] = -factorised(rows[:, is_inner]).solve(rows @ values)


def _inner_patterns(elements: Elements, fields: Array, outer: Array, is_inner: Array) -> Array:
    """(node, pattern), zero on the seams: what the `outer` patterns leave of `fields`."""
    scale = np.sqrt(elements.stiffness.diagonal()[~is_inner, None])
    rests = fields - outer @ np.linalg.lstsq(scale * outer[~is_inner], scale * fields[~is_inner])[0]
    rests[~is_inner] = 0
    energies, mixtures = np.linalg.eigh(rests.T @ (elements.stiffness @ rests))
    return rests @ mixtures[:, energies > _INNER_TOLERANCE**2]


def _parts(modes: Array) -> Array:
    return np.hstack([modes.real, modes.imag]) if np.iscomplexobj(modes) else modes
