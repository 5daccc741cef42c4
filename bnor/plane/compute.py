"""A known cell's model, from its meshes to its checks.

The cell is solved on two meshes, one twice as fine as the other, and each is reduced to a superelement. The finer one
gives the bands, the gaps and the kernel. A frequency's relative error has two parts: Richardson's estimate from the
difference between the meshes, and the reduced basis' error at a wave vector that it was not made from.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter

from bnor._util.arrays import Array
from bnor._util.errors import Check, judged
from bnor._util.netcdf import Groups
from bnor._util.units import SI, Units
from bnor.plane.bands import BANDS, SOLVED_BANDS, Superelement, Zone
from bnor.plane.cell import PlaneCell, centres
from bnor.plane.finite_elements import Elements, Layout, coarse_layout
from bnor.plane.lattice import TOLERANCE, ComputedLattice, Interior, PlaneKernel, cosine_series
from bnor.plane.reduced_basis import reduced
from bnor.plane.store import lattice_dataset

_UNSEEN_PHASE = np.array([-2.0, 1.1])  # far from all that the reduced basis was made from
_DIRECTIONS = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
_CENTRES = np.pi * (2 * centres(16) - 1)  # of equal parts of the zone
_ERROR_GRID = np.stack(np.meshgrid(_CENTRES[8:], _CENTRES), axis=-1)  # x > 0 is enough
_DRAWN_PIXELS = 384
_CLEAR_GAP = 3  # times the error of its edges
_JUDGED_BANDS = 4
_LARGEST_REDUCTION_ERROR = 1e-4
_LARGEST_MESH_ERROR = 1e-3  # it puts a field 5 % off after ten periods


def lattice_groups(cell: PlaneCell, points: int, si: bool) -> Groups:
    """Return the groups of a cell's lattice.nc."""
    coarse = coarse_layout(cell)
    lattice = computed_lattice(cell, coarse.halved(), coarse, points, SI if si else Units())
    return {"model": lattice_dataset(lattice)}


def computed_lattice(
    cell: PlaneCell, fine: Layout, coarse: Layout, points: int, units: Units
) -> ComputedLattice:
    """Return the lattice on the `fine` mesh. Its difference from the `coarse` one gives the error."""
    elements = Elements(cell, fine.mesh())
    superelement, basis = reduced(elements)
    coarse_superelement, _ = reduced(Elements(cell, coarse.mesh()))

    unseen = _ERROR_GRID.reshape(-1, 2)
    omega = superelement.frequencies(unseen, BANDS)
    mesh_errors = coarse.richardson_factor * _changes(superelement, omega, coarse_superelement)
    reduction_errors = _reduction_errors(elements, superelement)
    errors = mesh_errors + reduction_errors

    zone = Zone(superelement)
    gaps = zone.gaps(errors.max(axis=(0, 1)))
    kernel = cosine_series(zone, unseen, omega, float(cell.shares() @ (cell.is_solid * cell.densities)))
    return ComputedLattice(
        size=cell.size,
        superelement=superelement,
        elements=len(elements.mesh.materials),
        shares=cell.shares(),
        materials=cell.materials(_DRAWN_PIXELS),
        interior=_interior(elements, basis, points),
        kernel=kernel,
        frequency_errors=errors,
        band_bottoms=zone.bottoms(),
        max_frequency=zone.max_frequency(),
        speeds=zone.speeds(),
        gaps=np.reshape(list(gaps.values()), (-1, 2)),
        band_stop=gaps[0][0] if 0 in gaps else math.nan,
        checks=_checks(mesh_errors, reduction_errors, kernel, gaps.get(0), units),
        units=units,
    )


def _changes(fine: Superelement, omega: Array, coarse: Superelement) -> Array:
    """Return the relative differences (y, x, band) between two meshes' frequencies, over the whole zone.

    `omega` are the fine mesh's, on _ERROR_GRID.
    """
    phases = _ERROR_GRID.reshape(-1, 2)
    changes = np.abs(coarse.frequencies(phases, BANDS) / omega - 1)
    # In a stiff net, long waves are unlike any on the grid. They count for the two squares beside k = 0.
    of_long_waves = np.abs(coarse.long_wave_speeds(_DIRECTIONS) / fine.long_wave_speeds(_DIRECTIONS) - 1)
    innermost = np.abs(phases).max(axis=1).argsort()[:2]
    changes[innermost, 0] = np.maximum(changes[innermost, 0], of_long_waves.max())
    right = changes.reshape(*_ERROR_GRID.shape[:2], -1)
    whole = np.concatenate([right[::-1, ::-1], right], axis=1)
    # Each part gets the largest change near it, since bands swap their shapes.
    return maximum_filter(whole, size=(3, 3, 1), mode="wrap")


def _reduction_errors(elements: Elements, superelement: Superelement) -> Array:
    """Return each band's relative error from the reduced basis, or a lower band's if that is larger."""
    exact = elements.modes(_UNSEEN_PHASE, SOLVED_BANDS)[0][:BANDS]
    [found] = superelement.frequencies(_UNSEEN_PHASE[None], BANDS)
    return np.maximum.accumulate(np.abs(found / exact - 1))


def _interior(elements: Elements, basis: Array, points: int) -> Interior:
    places = np.stack(np.meshgrid(centres(points), centres(points)), axis=-1).reshape(-1, 2)
    values, element = elements.values_at(places, basis)
    materials = elements.mesh.materials[element].reshape(points, points)
    is_solid = element.reshape(points, points) >= 0
    volume_weights, mass_weights = elements.spline_integrals(basis)
    return Interior(
        basis=values.T,
        density=is_solid * np.take(elements.cell.densities, materials),
        modulus=is_solid * np.take(elements.cell.moduli, materials),
        means=volume_weights.sum(axis=(1, 2)) / elements.basis.dx.sum(),
        volume_weights=volume_weights,
        mass_weights=mass_weights,
    )


def _checks(
    by_mesh: Array, by_basis: Array, kernel: PlaneKernel, gap: tuple[float, float] | None, units: Units
) -> dict[str, Check]:
    of_the_mesh = by_mesh[..., :_JUDGED_BANDS].max()
    of_the_basis = by_basis[_JUDGED_BANDS - 1]
    stable = kernel.is_stable()
    checks = {
        "fit": judged(
            of_the_basis < _LARGEST_REDUCTION_ERROR,
            "At a wave vector that it was not made from, the reduced basis misses the mesh's four lowest "
            f"frequencies by {of_the_basis:.1g} (limit {_LARGEST_REDUCTION_ERROR:g}).",
            "Every stated error includes this. Give a single cell of the lattice, or lower the contrast of its moduli.",
        ),
        "stable": judged(
            stable,
            f"The kernel is {'' if stable else 'not '}stable over the whole zone. It gives frequencies to "
            f"{TOLERANCE:.1%} up to {units.frequency_text(kernel.holds_up_to)}.",
            "Do not step with its table. The bands and the predictions do not use it.",
        ),
        "dns_accuracy": judged(
            of_the_mesh < _LARGEST_MESH_ERROR,
            f"By the difference between two meshes, the four lowest bands are within {of_the_mesh:.1g} "
            f"(limit {_LARGEST_MESH_ERROR:g}).",
            "Every stated error includes this. Join or part any materials that touch in a single point, and draw "
            "thin features several pixels wide.",
        ),
    }
    # Where the bands overlap there is no band stop to judge, and the model reports none.
    if gap:
        width = gap[1] / gap[0] - 1
        least = _CLEAR_GAP * by_mesh[..., :2].max()
        figures = f"The gap after the first band has a relative width of {width:.2g} (limit {least:.1g})."
        advice = "The two bands may touch, so do not count on this gap."
        checks["in_range"] = judged(width > least, figures, advice)
    return checks
