"""A reduced basis for a cell: a few dozen real functions that hold its lowest Bloch waves at every wave vector.

It is a component mode synthesis from snapshots, which are the fields of two uniform strains and the modes at seven
wave vectors. A seam is a side or a corner that two cells share.

1. A proper orthogonal decomposition (POD) of the snapshots' values on each seam gives a few shapes there.
2. Static condensation carries those into the cell. They are the constraint modes of Craig and Bampton's method, so a
   stiff part can move rigidly at any wave vector, across a seam too, whatever the contrast.
3. A POD of what they leave of the snapshots gives the inner functions, in place of that method's fixed-interface modes.

With the functions as the columns of P, the reduced cell has the matrices P^T K P and P^T M P.
"""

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

_Snapshots = list[tuple[Array, Array]]  # each phase, with the values (node, field) of some waves that have it


def reduced(elements: Elements) -> tuple[Superelement, Array]:
    """Return the reduced cell, and its basis (node, function)."""
    snapshots, typical_omega = _snapshots(elements)
    # A seam's unknowns reach the same cells. Each copy sets a bit: 1 here, 2 to the right, 4 above, 8 across.
    reached = np.bincount(elements.unknown, 2 ** (elements.shifts @ [1, 2]))
    seams = [np.flatnonzero(reached == cells) for cells in np.unique(reached) if cells > 1]
    is_inner = ~np.isin(elements.unknown, np.concatenate(seams))
    outer, unknown, shifts = _seam_functions(elements, seams, snapshots)
    rows = elements.stiffness[is_inner]
    outer[is_inner] = -factorised(rows[:, is_inner]).solve(rows @ outer)  # static condensation
    fields = np.hstack([_real_columns(values) for _, values in snapshots])
    inner = _inner_functions(elements, fields, outer, is_inner)

    basis = np.hstack([outer, inner])
    unknown = np.append(unknown, unknown.max() + 1 + np.arange(inner.shape[1]))
    masses = np.sum(basis * (elements.mass @ basis), axis=0)
    basis /= np.sqrt(np.bincount(unknown, masses))[unknown]
    cell = Superelement(
        stiffness=elements.stiffness_between(basis),
        mass=basis.T @ (elements.mass @ basis),
        unknown=unknown,
        shifts=np.pad(shifts, ((0, inner.shape[1]), (0, 0))),
        typical_omega=typical_omega,
    )
    return cell, basis


def _snapshots(elements: Elements) -> tuple[_Snapshots, float]:
    """Return the snapshots, scaled by their strain energy, and the first band's highest frequency among them."""
    strains = elements.uniform_strains()
    energies, vectors = np.linalg.eigh(elements.stiffness_between(strains))
    snapshots = [(np.zeros(2), strains @ vectors / np.sqrt(energies))]
    typical_omega = 0.0
    weights = np.where(np.arange(SOLVED_BANDS + 1) < 2, 1, _HIGHER_BANDS)
    for phase in (*_PHASES, *_STANDING_PHASES):
        omega, modes = elements.modes(phase, SOLVED_BANDS + 1)
        typical_omega = max(typical_omega, float(omega[0]))
        strained = slice(0 if phase.any() else 1, None)  # the whole plane's translation is always held
        snapshots.append((phase, modes[:, strained] * weights[strained] / omega[strained]))
    return snapshots, typical_omega


def _seam_functions(
    elements: Elements, seams: list[Array], snapshots: _Snapshots
) -> tuple[Array, Array, Array]:
    """Return each seam's shapes (node, function), once for every side of the cell that they lie on.

    They are still zero inside. With them come the `unknown` and the `shifts` of a `Superelement`.
    """
    node = np.unique(elements.unknown, return_index=True)[1]  # one for each unknown
    shifts = elements.shifts[node]
    unshifted = [values[node] * np.exp(-1j * shifts @ phase)[:, None] for phase, values in snapshots]
    traces = _real_columns(np.hstack(unshifted))
    scale = np.sqrt(np.bincount(elements.unknown, elements.stiffness.diagonal()))[:, None]
    on_seams = block_diag(*(_seam_shapes(traces[seam], scale[seam]) for seam in seams))
    shapes = np.zeros((len(node), on_seams.shape[1]))
    shapes[np.concatenate(seams)] = on_seams

    sides = np.unique(elements.shifts, axis=0)
    is_on_side = (elements.shifts[:, None] == sides).all(axis=-1)
    shapes = shapes[elements.unknown]
    side, unknown = np.nonzero(is_on_side.T @ np.abs(shapes))
    return shapes[:, unknown] * is_on_side[:, side], unknown, sides[side]


def _seam_shapes(traces: Array, scale: Array) -> Array:
    """Return one seam's shapes (unknown, shape). The first is constant, so that the plane can move without strain."""
    constant = scale / np.linalg.norm(scale)
    varying = scale * traces - constant @ (constant.T @ (scale * traces))
    shapes, sizes, _ = np.linalg.svd(varying, full_matrices=False)
    return np.hstack([constant, shapes[:, sizes > _SEAM_TOLERANCE]]) / scale


def _inner_functions(elements: Elements, fields: Array, outer: Array, is_inner: Array) -> Array:
    """Return functions (node, function) that are zero on the seams, and span what `outer` leaves of `fields`."""
    scale = np.sqrt(elements.stiffness.diagonal()[~is_inner, None])
    residuals = fields - outer @ np.linalg.lstsq(scale * outer[~is_inner], scale * fields[~is_inner])[0]
    residuals[~is_inner] = 0
    energies, vectors = np.linalg.eigh(residuals.T @ (elements.stiffness @ residuals))
    return residuals @ vectors[:, energies > _INNER_TOLERANCE**2]


def _real_columns(modes: Array) -> Array:
    return np.hstack([modes.real, modes.imag]) if np.iscomplexobj(modes) else modes
