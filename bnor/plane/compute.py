"""From a plane's cell to its model."""

import math

import numpy as np
from scipy.ndimage import maximum_filter

from bnor._util.arrays import Array
from bnor._util.errors import Check, judged
from bnor._util.netcdf import Groups
from bnor._util.units import SI, Units
from bnor.base import Fitting
from bnor.plane import KnownPlane
from bnor.plane.bands import BANDS, SOLVED_BANDS, Superelement, Zone, between_the_grid
from bnor.plane.cell import PlaneCell, centres
from bnor.plane.finite_elements import Elements, Layout, coarse_layout
from bnor.plane.lattice import TOLERANCE, ComputedLattice, Interior, PlaneKernel, cosine_series, is_stable
from bnor.plane.model import PlaneModel
from bnor.plane.reduced_basis import reduced
from bnor.plane.store import lattice_dataset

_UNSEEN_PHASE = np.array([-2.0, 1.1])  # far from all that the patterns were made from
_DIRECTIONS = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
_ERROR_GRID = between_the_grid(16)
_DRAWN_PIXELS = 384
_CLEAR_GAP = 3  # times the error of its edges
_JUDGED_BANDS = 4
_LARGEST_REDUCTION_ERROR = 1e-4
_LARGEST_MESH_ERROR = 1e-3  # it puts a field 5 % off after ten periods


def fit_cell(plane: KnownPlane, fitting: Fitting) -> PlaneModel:
    with fitting.progress(1) as line, line.stage("solving the cell"):
        return PlaneModel(fitting.stamped(lattice_groups(plane.cell, plane.points, plane.si)))


def lattice_groups(cell: PlaneCell, points: int, si: bool) -> Groups:
    coarse = coarse_layout(cell)
    lattice = computed_lattice(cell, coarse.halved(), coarse, points, SI if si else Units())
    return {"model": lattice_dataset(lattice)}


def computed_lattice(
    cell: PlaneCell, fine: Layout, coarse: Layout, points: int, units: Units
) -> ComputedLattice:
    """On the `fine` mesh. Its difference from the `coarse` one gives the error."""
    elements = Elements.of(cell, fine.mesh())
    superelement, patterns = reduced(elements)
    rough, _ = reduced(Elements.of(cell, coarse.mesh()))

    unseen = _ERROR_GRID.reshape(-1, 2)
    omega = superelement.frequencies(unseen, BANDS)
    mesh_errors = coarse.error_left * _changes(superelement, omega, rough)
    reduction_errors = _reduction_errors(elements, superelement)
    drifts = mesh_errors + reduction_errors

    zone = Zone.of(superelement)
    gaps = zone.gaps(drifts.max(axis=(0, 1)))
    first_band = _kernel(zone, unseen, omega, float(cell.shares() @ (cell.is_solid * cell.densities)))
    return ComputedLattice(
        size=cell.size,
        superelement=superelement,
        elements=len(elements.mesh.materials),
        shares=cell.shares(),
        materials=cell.materials(_DRAWN_PIXELS),
        interior=_interior(elements, patterns, points),
        kernel=first_band,
        drifts=drifts,
        bottoms=zone.bottoms(),
        top=zone.top(),
        speeds=zone.speeds(),
        gaps=np.reshape(list(gaps.values()), (-1, 2)),
        band_stop=gaps[0][0] if 0 in gaps else math.nan,
        checks=_checks(mesh_errors, reduction_errors, first_band, gaps.get(0), units),
        units=units,
    )


def _changes(fine: Superelement, its_omega: Array, rough: Superelement) -> Array:
    """(y, x, band): the relative differences between two meshes' frequencies. `its_omega` are on _ERROR_GRID."""
    phases = _ERROR_GRID.reshape(-1, 2)
    changes = np.abs(rough.frequencies(phases, BANDS) / its_omega - 1)
    # In a stiff net, long waves are unlike any on the grid. They count for the two squares beside k = 0.
    of_long_waves = np.abs(rough.long_wave_speeds(_DIRECTIONS) / fine.long_wave_speeds(_DIRECTIONS) - 1)
    innermost = np.abs(phases).max(axis=1).argsort()[:2]
    changes[innermost, 0] = np.maximum(changes[innermost, 0], of_long_waves.max())
    return _over_the_whole_zone(changes)


def _over_the_whole_zone(changes: Array) -> Array:
    """(y, x, band) from the values on _ERROR_GRID. Each gets the largest near it, since bands swap their shapes."""
    right = changes.reshape(*_ERROR_GRID.shape[:2], -1)
    whole = np.concatenate([right[::-1, ::-1], right], axis=1)
    return maximum_filter(whole, size=(3, 3, 1), mode="wrap")


def _reduction_errors(elements: Elements, superelement: Superelement) -> Array:
    """(band): each one's, or a lower one's if that is larger."""
    exact = elements.modes(_UNSEEN_PHASE, SOLVED_BANDS)[0][:BANDS]
    [found] = superelement.frequencies(_UNSEEN_PHASE[None], BANDS)
    return np.maximum.accumulate(np.abs(found / exact - 1))


def _kernel(zone: Zone, unseen: Array, their_omega: Array, mean_density: float) -> PlaneKernel:
    moves = zone.omega[..., 0] > 0
    phases = np.vstack([zone.phases[moves], unseen])
    omega = np.vstack([zone.omega[moves][:, :2], their_omega[:, :2]])
    return cosine_series(phases, omega, np.arange(len(phases)) < moves.sum(), mean_density)


def _interior(elements: Elements, patterns: Array, points: int) -> Interior:
    cell = elements.cell
    places = np.stack(np.meshgrid(centres(points), centres(points)), axis=-1).reshape(-1, 2)
    values, element = elements.values_at(places, patterns)
    materials = elements.mesh.materials[element]

    def at_the_points(by_material: tuple[float, ...]) -> Array:
        return np.where(element >= 0, np.take(by_material, materials), 0).reshape(points, points)

    forcing, inertia = elements.spline_shares(patterns)
    return Interior(
        patterns=values.T,
        density=at_the_points(cell.densities),
        modulus=at_the_points(cell.moduli),
        means=forcing.sum(axis=(1, 2)) / elements.basis.dx.sum(),
        forcing=forcing,
        inertia=inertia,
    )


def _checks(
    mesh_errors: Array,
    reduction_errors: Array,
    first_band: PlaneKernel,
    gap: tuple[float, float] | None,
    units: Units,
) -> dict[str, Check]:
    of_the_mesh = mesh_errors[..., :_JUDGED_BANDS].max()
    of_the_patterns = reduction_errors[_JUDGED_BANDS - 1]
    stable = is_stable(first_band)
    checks = {
        "fit": judged(
            of_the_patterns < _LARGEST_REDUCTION_ERROR,
            f"At a wave vector that they were not made from, the patterns miss the mesh's four lowest frequencies by "
            f"{of_the_patterns:.1g} (limit {_LARGEST_REDUCTION_ERROR:g}).",
            "Every stated error includes this. Give a single cell of the lattice, or lower the contrast of its moduli.",
        ),
        "stable": judged(
            stable,
            f"The kernel is {'' if stable else 'not '}stable over the whole zone. It gives frequencies to "
            f"{TOLERANCE:.1%} up to {units.frequency_text(first_band.holds_up_to)}.",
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
        least = _CLEAR_GAP * mesh_errors[..., :2].max()
        figures = f"The gap after the first band has a relative width of {width:.2g} (limit {least:.1g})."
        checks["in_range"] = judged(
            width > least, figures, "The two bands may touch, so do not count on this gap."
        )
    return checks
