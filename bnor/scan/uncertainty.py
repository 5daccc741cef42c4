"""How far the fit to a scan may be off.

`uncertainty_of` gives the parameters' covariances by the noise, by the plate's edges, and by cells that differ. To
first order, a cell whose mass is off by a share acts as a force of -s^2 times that share and its node's motion. A cell
whose stiffness is off acts almost as one whose mass is off the other way.

`residual_analysis` compares the f-k spectra of the data and of the residual. That shows which waves are trained, and
how large the model discrepancy may be at each. A row is one frequency of one hit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from scipy import linalg
from scipy.ndimage import distance_transform_edt, morphological_gradient

from bnor._util.arrays import Array
from bnor._util.scatter import scatter_shown
from bnor.scan.fk import fk_spectrum
from bnor.scan.gauss_newton import Iterate
from bnor.scan.hits import Hit
from bnor.scan.likelihood import Patch, PatchFit, with_neighbours
from bnor.scan.ranges import ON_A_RANGE, has_a_slope, nearest_in, ranges_of
from bnor.scan.relation import MAP, MAP_SHAPE, Relation

_MOST_TILES_WITH_EDGES = 9  # In a larger scan, the rim hardly counts.
# Of a row's power. A fit that is closer would seem to fix the long bonds, by how they reach past the ring.
_TRUSTED_MISFIT = 1e-4
_BEYOND_THE_FORCES = 3.0  # times their prior's information, since the rest holds up to twice that by itself
_LEFT_BY_THE_FIT = 0.25  # of the power of the cells' effects that it should have taken, as a projection would
_LEAST_NOISE = 0.01  # of the misfit. First order explains no more than the rest.
_ROUNDING = 1e-6  # of the largest effect's power, in single precision


@dataclass(frozen=True)
class Uncertainty:
    """The parameters' covariances by three causes, the last for a unit scatter, and each scatter's probability."""

    by_noise: Array
    by_edges: Array
    by_scatter: Array
    scatter_probability: Array


def uncertainty_of(optimum: Iterate) -> Uncertainty:
    """Return the covariances at the optimum. The tile with the most signal tells the cells' scatter."""
    relation = optimum.relation
    by_tile: dict[tuple[int, int], list[Patch]] = defaultdict(list)  # all hits on one meet the same cells
    for patch in optimum.patches:
        by_tile[patch.corner].append(patch)
    tiles = sorted(by_tile.values(), key=lambda tile: sum(patch.signal for patch in tile), reverse=True)
    covariance = optimum.covariance
    gradients = [np.sum([_gradient_by_cell(patch, relation) for patch in tile], axis=0) for tile in tiles]
    shifts = covariance @ np.hstack(gradients)
    scatter = _scatter(tiles[0], relation, fitted_away=gradients[0].T @ covariance @ gradients[0])

    # Along an edge, higher bands leave a layer that the ring's forces cannot make, and that passes for a kernel.
    # Forces on the rim can make it, but they cost accuracy. So their step is taken as an error, and not made, and
    # only the information that they leave counts against the noise. A small patch may be left with little.
    with_edges = optimum  # what the iteration has left counts in either case
    if len(tiles) <= _MOST_TILES_WITH_EDGES:
        patches = [replace(patch, has_edges=True, least_misfit=_TRUSTED_MISFIT) for patch in optimum.patches]
        with_edges = Iterate.at(patches, relation, optimum.precision)
    step = with_edges.step
    return Uncertainty(_covariance_by_noise(with_edges), np.outer(step, step), shifts @ shifts.T, scatter)


def _covariance_by_noise(iterate: Iterate) -> Array:
    """Return the Laplace approximation's covariance, from the directions in which the waves themselves inform it.

    The forces' prior seems to tell any slope to a few per cent, even across a plane wave or beside a tone. So the
    Hessian H is split into that part F and the rest. With the prior's precision P, the generalised eigenvectors v of
    (H - F, P + F) are independent directions, and H - F counts only along those where it is well above v' F v.
    """
    prior = np.diag(iterate.precision)
    of_forces = iterate.terms.of_forces
    information, axes = linalg.eigh(iterate.terms.hessian - of_forces, prior + of_forces)
    is_informed = information > _BEYOND_THE_FORCES * np.sum(axes * (of_forces @ axes), axis=0)
    inverse_axes = (prior + of_forces) @ axes
    return np.linalg.inv(inverse_axes * (information * is_informed) @ inverse_axes.T + prior)


def _effects_of_cells(fit: PatchFit) -> Iterator[Array]:
    """Yield each row's change of motion (node, cell) by a unit share of each cell's mass."""
    for responses, s, field in zip(fit.responses_within(), fit.patch.spectra.s, fit.field, strict=True):
        yield responses * (-((s / fit.relation.scale) ** 2) * field.ravel()).astype(np.complex64)


def _gradient_by_cell(patch: Patch, relation: Relation) -> Array:
    """Return minus the change (parameter, cell) of the cost's gradient by a unit share of each cell's mass."""
    fit = PatchFit(patch, relation)
    rows = enumerate(zip(fit.derivatives(), _effects_of_cells(fit), strict=True))
    changes = (
        (fit.unexplained(row, jacobian).conj().T @ effects).real / fit.noise[row]
        for row, ((_, jacobian), effects) in rows
    )
    return 2 * reduce(add, changes) / patch.redundancy


def _scatter(patches: Sequence[Patch], relation: Relation, fitted_away: Array) -> Array:
    """Return each scatter's probability. `fitted_away` is the part of the cells' Gram matrix that the fit took."""
    # Inner products of what each cell leaves in the residual: with the residual, and with each other.
    cells = patches[0].used.size
    overlap = np.zeros(cells)
    gram = np.zeros((cells, cells))
    misfit = 0.0
    for patch in patches:
        fit = PatchFit(patch, relation)
        for row, effects in enumerate(_effects_of_cells(fit)):
            weight = 2 / fit.noise[row] / patch.redundancy
            projected = fit.unexplained(row, effects)
            overlap += weight * (fit.residual[row].conj() @ projected).real
            gram += weight * (projected.conj().T @ projected).real
            misfit += weight * np.sum(np.abs(fit.residual[row]) ** 2)
    values, axes = np.linalg.eigh(gram - fitted_away)
    unfitted = (1 - _LEFT_BY_THE_FIT) * (axes * np.maximum(values, 0) @ axes.T) + _LEFT_BY_THE_FIT * gram

    # Cells on the rim or beside a force differ from the others in any case, so a Schur complement takes them out.
    odd = np.any([patch.rim | with_neighbours(patch.forced) for patch in patches], axis=0).ravel()
    through_odd = unfitted[:, odd] @ np.linalg.pinv(unfitted[np.ix_(odd, odd)], _ROUNDING, hermitian=True)
    overlap = (overlap - through_odd @ overlap[odd])[~odd]
    unfitted = (unfitted - through_odd @ unfitted[odd])[np.ix_(~odd, ~odd)]

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    noise_share = 1.0
    for _ in range(2):
        probability, causes = scatter_shown(overlap, unfitted, noise_share * unfitted)
        explained = 2 * overlap @ causes - causes @ unfitted @ causes
        noise_share = max(1 - explained / misfit, _LEAST_NOISE)
    return probability


# Which waves are trained, and the model discrepancy. Cycles are counted over a patch.
_ON_THE_WAVE = 0.02  # of its frequency: the rows that show a wave's own energy
_ROUND_THE_WAVE = 0.1  # and those in which another band would disturb it
_ABOVE = np.linspace(1.03, 1.25, 6)  # of the band's top: rows that are not fitted, and only looked at

_LEAST_SNR = 20.0  # a wave's power over the misfit's. Noise alone reaches about 5.
_NO_SIDE_LOBE = 0.006  # of the strongest wave at its frequency. The first side lobe has 0.005.
_UNEXPLAINED = 0.1  # of the power round a wave. With more, its frequency was several per cent off in trials.
_EMPTY = 0.5  # cycles. A phase so far from any strong one lies in a direction that no wave took.
_LEAKAGE = 0.8  # cycles, by which a peak reaches past its wave before it falls to the side lobes' level

_BIAS = 4.0  # radians, over a wave's signal-to-noise ratio: what noise leaves however many rows there are
# A uniform plate's w^2 has a kink at the edge of its nodes' zone. So the series errs towards the border of what is
# trained: by so many radians there, and by less within so many cycles of it.
_AT_THE_BORDER = 0.2
_BORDER = 0.5
_LEAST_DISCREPANCY = 1e-4  # of log w: what the series cannot follow, even of a cell with a full gap
# Of log w, away from the trained waves. At a zone's edge, an unseen band was 10 % off within a third of a radian.
_DISCREPANCY_A_RADIAN = 0.25
_MOST_DISCREPANCY = 0.3


@dataclass(frozen=True)
class ResidualAnalysis:
    """Where the scan has waves, and how well the fit explains them. The maps are (y, x), over the phases MAP."""

    ranges: Array  # the frequencies (range, end) between which the scan has a signal of its own
    trained: Array  # whether the scan holds this wave, and the fit explains it
    discrepancy: Array  # the deviation of log w that the misfit allows, or that is assumed if not trained
    other_mode_share: float  # of the fitted rows' power, less the noise, in waves far from the kernel's
    misfit_share: float  # the share that nothing explains


@dataclass(frozen=True)
class _Powers:
    """Powers that add up over the patches, in units of the noise. The first six are maps."""

    snr: Array  # the data's power at each wave's own frequency, over the misfit's
    snr_squared: Array  # by which the strongest patches count most
    on_the_wave: Array  # that power itself
    strongest: Array  # that of the strongest wave at the same frequency
    round_the_wave: Array  # the data's power at this phase and at nearby frequencies
    unexplained: Array  # the residual's there, beyond the noise
    signal: float  # the power of all fitted rows, beyond the noise
    other_modes: float  # its part in waves of other modes
    misfit: float  # its part in the residual

    @property
    def unexplained_share(self) -> Array:
        return np.maximum(self.unexplained, 0) / np.maximum(self.round_the_wave, np.finfo(float).tiny)

    def __add__(self, other: "_Powers") -> "_Powers":
        return _Powers(*map(add, vars(self).values(), vars(other).values()))


def residual_analysis(optimum: Iterate, hits: Sequence[Hit], periodic: bool) -> ResidualAnalysis:
    """Return which waves are trained, and the model discrepancy, from the f-k spectra of all patches."""
    relation = optimum.relation
    own = [patch.spectra.reassigned(PatchFit(patch, relation).noise) for patch in optimum.patches]
    ranges = ranges_of(np.concatenate(own), max(patch.spacing for patch in optimum.patches))
    frequency = relation.frequency(MAP)
    nearest = nearest_in(ranges, frequency)
    # A tone's contour passes between the map's phases, so those within half a step of it stand for it.
    half_a_step = morphological_gradient(frequency, 3, mode="wrap") / 4
    from_a_middle = np.abs(frequency[..., None] - ranges.mean(axis=1)).min(axis=-1)
    is_excited = (frequency == nearest) | (from_a_middle < ON_A_RANGE * nearest + half_a_step)

    powers = reduce(add, _powers_of_patches(optimum, hits, nearest))
    side = float(np.mean([min(patch.used.shape) for patch in optimum.patches]))
    is_clear = powers.snr > _LEAST_SNR * np.sqrt(len(optimum.patches))
    is_strong = powers.on_the_wave >= _NO_SIDE_LOBE * powers.strongest
    # A wave's wide peak leaks into directions that none took, so the mask shrinks there, but not round small holes.
    cycle = 2 * np.pi / side
    is_past_an_end = ~is_excited & has_a_slope(ranges, nearest)  # which tells nothing of directions
    is_empty = _distance_from(is_strong | is_past_an_end) > _EMPTY * cycle
    is_its_own = is_strong & (_distance_from(is_empty) > (_EMPTY + _LEAKAGE) * cycle)
    trained = is_excited & is_clear & is_its_own & (powers.unexplained_share < _UNEXPLAINED)

    discrepancy = _discrepancy(powers, optimum.relation, side)
    if not periodic:
        cycles_inwards = _distance_from(~trained) * side / (2 * np.pi)
        of_the_phase = _AT_THE_BORDER / side * np.exp(-cycles_inwards / _BORDER)
        lengths = np.maximum(np.linalg.norm(MAP, axis=-1), np.pi / side)
        at_the_border = of_the_phase * np.abs(optimum.relation.velocity_ratio(MAP)) / lengths
        discrepancy = np.hypot(discrepancy, at_the_border)
    discrepancy = np.minimum(discrepancy + _DISCREPANCY_A_RADIAN * _distance_from(trained), _MOST_DISCREPANCY)
    signal = max(powers.signal, powers.other_modes + powers.misfit, 1)
    return ResidualAnalysis(
        ranges, trained, discrepancy, powers.other_modes / signal, max(powers.misfit, 0) / signal
    )


def _powers_of_patches(optimum: Iterate, hits: Sequence[Hit], frequency: Array) -> Iterator[_Powers]:
    """Yield each patch's powers in its fitted rows, and in a few rows above those. `frequency` is a map."""
    for patch in optimum.patches:
        yield _powers(PatchFit(patch, optimum.relation), frequency, is_fitted=True)
        nodes = hits[patch.hit].nodes
        rows = np.unique(np.searchsorted(nodes.omega, _ABOVE * patch.spectra.omega[-1]))
        if len(rows := rows[rows < len(nodes.s)]):
            yield _powers(PatchFit(patch.at_rows(nodes, rows), optimum.relation), frequency, is_fitted=False)


def _powers(fit: PatchFit, frequency: Array, is_fitted: bool) -> _Powers:
    spectra = fit.patch.spectra
    data = _both_ways(fk_spectrum(spectra.values, fit.patch.used, MAP_SHAPE)) / spectra.noise
    misfit = _both_ways(fk_spectrum(fit.residual_map, fit.patch.used, MAP_SHAPE)) / spectra.noise
    omega = spectra.omega[:, None, None]
    widths = fit.patch.spacing if is_fitted else (_ABOVE[1] - _ABOVE[0]) * omega[0] / _ABOVE[0]

    def near(share: float) -> Array:
        """Return Gaussian weights (row, y, x) on the rows within about this share of each wave's frequency."""
        return np.exp(-(((omega - frequency) / np.hypot(share * frequency, widths)) ** 2) / 2)

    on = is_fitted * near(_ON_THE_WAVE) / np.maximum(near(_ON_THE_WAVE).sum(axis=0), 1)
    around = near(_ROUND_THE_WAVE) * widths
    noise = fit.noise / spectra.noise
    snr = np.sum(on * (data / noise[:, None, None] - 1), axis=0)
    return _Powers(
        snr=snr,
        snr_squared=snr**2,
        on_the_wave=np.sum(on * data, axis=0),
        strongest=np.sum(on * data.max(axis=(1, 2), keepdims=True), axis=0),
        round_the_wave=np.sum(around * data, axis=0),
        unexplained=np.sum(around * (misfit - 1), axis=0),
        signal=is_fitted * np.sum(fit.power / spectra.noise - len(fit.patch.nodes)),
        other_modes=is_fitted * np.sum(fit.other_mode_power / spectra.noise),
        misfit=is_fitted * np.sum(fit.misfit_power / spectra.noise),
    )


def _both_ways(power: Array) -> Array:
    """Average an f-k spectrum with its mirror image, since a wave tells as much of the one that goes the other way."""
    return (power + np.roll(power[:, ::-1, ::-1], 1, axis=(1, 2))) / 2


def _discrepancy(powers: _Powers, relation: Relation, side: float) -> Array:
    """Return the deviation of log w. A misfit's share of the power may be a phase error of its root over a `side`."""
    by_misfit = np.sqrt(np.minimum(powers.unexplained_share, _UNEXPLAINED)) / side
    by_weakness = _BIAS / np.maximum(powers.snr_squared / np.maximum(powers.snr, 1), _LEAST_SNR) / side
    # The model of damping is right to first order in the decay over the frequency.
    by_damping = np.minimum(np.abs(relation.decay(MAP).values) / relation.frequency(MAP), 1) ** 2
    return np.sqrt(by_misfit**2 + by_weakness**2 + by_damping**2 + _LEAST_DISCREPANCY**2)


def _distance_from(marked: Array) -> Array:
    """Return each phase's distance from the marked ones, in radians on a zone that repeats. Neighbours get 0 too."""
    if not marked.any():
        return np.full(marked.shape, np.inf)
    rows, columns = marked.shape
    steps = distance_transform_edt(~np.tile(marked, (3, 3)))[rows : 2 * rows, columns : 2 * columns]
    return np.maximum(steps - 1, 0) * 2 * np.pi / rows
