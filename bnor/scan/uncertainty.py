"""How far the parameters may be off: by the noise, by the plate's edges, and by cells that differ.

To first order, a cell whose mass is off by a share acts as a force of -s^2 times that share and its node's motion.
A cell whose stiffness is off acts almost as one whose mass is off the other way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.ndimage import distance_transform_edt

from bnor._util.arrays import Array
from bnor._util.scatter import scatter_shown
from bnor.scan.fk import picture
from bnor.scan.gauss_newton import Solved
from bnor.scan.hits import Hit
from bnor.scan.likelihood import Patch, Solution, with_neighbours, with_rows
from bnor.scan.relation import MAP, MAP_SHAPE, Relation

# Where in the zone the scan has waves, and how well the fit explains them there.


_ON_THE_WAVE = 0.02  # of its frequency: the rows that show a wave's own energy
_ROUND_THE_WAVE = 0.1  # and those in which another band would disturb it
_ABOVE = np.linspace(1.03, 1.25, 6)  # of the band's top: rows that are not fitted, and only looked at

_LIT = 20.0  # a wave's power over the misfit's. Noise alone reaches about 5.
_NO_SIDE_LOBE = 0.006  # of the strongest wave at its frequency. The first side lobe has 0.005.
_UNEXPLAINED = 0.1  # of the power round a wave. With more, its frequency was several per cent off in trials.
_DARK = 0.5  # cycles over a patch. A phase so far from any bright one lies in a direction that no wave took.
_FRINGE = 0.8  # the same, by which a peak reaches past its wave before it falls to the side lobes' level

_BIAS = 4.0  # radians, over a wave's power above the misfit: what noise leaves however many rows there are
# A uniform plate's w^2 has a kink at the edge of its nodes' zone. So the series strays towards the border of what is
# trained: by so many radians there, and by less within so many cycles of it.
_AT_THE_BORDER = 0.2
_BORDER = 0.5
_LEAST_DOUBT = 1e-4  # of log w: what the series cannot follow, even of a cell with a full gap
# Of log w, where nothing is known. At a zone's edge, a band that was not seen was 10 % off within a third of a radian.
_DOUBT_A_RADIAN = 0.25
_MOST_DOUBT = 0.3


@dataclass(frozen=True)
class Survey:
    """The maps are (y, x) over the phases MAP. The shares are of the power of the fitted rows, less the noise.

    Args:
        trained: Whether the scan holds this wave, and the fit explains it.
        doubt: The deviation of log w that the misfit allows, or that is assumed where the wave is not trained.
        stray_share: That in waves which are far from the kernel's.
        misfit_share: That which nothing explains.
    """

    trained: Array
    doubt: Array
    stray_share: float
    misfit_share: float


@dataclass(frozen=True)
class _Sums:
    """Over patches, in units of the noise. The first six are maps.

    Args:
        lit: The data's power at each wave's own frequency, over the misfit's.
        lit_squared: The sum of its squares, by which the strongest patches count most.
        on_the_wave: That power itself.
        strongest: That of the strongest wave at the same frequency.
        round_the_wave: The data's power at this phase and at nearby frequencies.
        unexplained: The residual's there, beyond the noise.
        signal: The power of all fitted rows, beyond the noise.
        strays: Its part in stray waves.
        misfit: Its part in the residual.
    """

    lit: Array
    lit_squared: Array
    on_the_wave: Array
    strongest: Array
    round_the_wave: Array
    unexplained: Array
    signal: float
    strays: float
    misfit: float

    @property
    def unexplained_share(self) -> Array:
        return np.maximum(self.unexplained, 0) / np.maximum(self.round_the_wave, np.finfo(float).tiny)

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(*(vars(self)[name] + vars(other)[name] for name in vars(self)))


def survey_of(solved: Solved, hits: Sequence[Hit], periodic: bool) -> Survey:
    first, *others = _sums(solved, hits, solved.relation.frequency(MAP))
    sums = sum(others, first)
    side = float(np.mean([min(patch.used.shape) for patch in solved.patches]))
    is_lit = sums.lit > _LIT * np.sqrt(len(solved.patches))
    is_its_own = _without_fringes(sums.on_the_wave >= _NO_SIDE_LOBE * sums.strongest, side)
    trained = is_lit & is_its_own & (sums.unexplained_share < _UNEXPLAINED)

    doubt = _doubt(sums, solved.relation, side)
    if not periodic:
        doubt = np.hypot(doubt, _doubt_at_the_border(trained, solved.relation, side))
    doubt = np.minimum(doubt + _DOUBT_A_RADIAN * _distance_from(trained), _MOST_DOUBT)
    signal = max(sums.signal, sums.strays + sums.misfit, 1)
    return Survey(trained, doubt, sums.strays / signal, max(sums.misfit, 0) / signal)


def _doubt(sums: _Sums, relation: Relation, side: float) -> Array:
    """Errors of phase may be spread over a patch's `side`. A misfit of some share in power is one of its root."""
    by_misfit = np.sqrt(np.minimum(sums.unexplained_share, _UNEXPLAINED)) / side
    by_weakness = _BIAS / np.maximum(sums.lit_squared / np.maximum(sums.lit, 1), _LIT) / side
    # The model of damping is right to first order in the decay over the frequency.
    by_damping = np.minimum(np.abs(relation.decay(MAP).values) / relation.frequency(MAP), 1) ** 2
    return np.sqrt(by_misfit**2 + by_weakness**2 + by_damping**2 + _LEAST_DOUBT**2)


def _doubt_at_the_border(trained: Array, relation: Relation, side: float) -> Array:
    inwards = _distance_from(~trained) * side / (2 * np.pi)  # in cycles over a patch
    of_the_phase = _AT_THE_BORDER / side * np.exp(-inwards / _BORDER)
    return (
        of_the_phase
        * np.abs(relation.steepness(MAP))
        / np.maximum(np.linalg.norm(MAP, axis=-1), np.pi / side)
    )


def _without_fringes(is_bright: Array, side: float) -> Array:
    """A wave's peak is wide, and spills over into directions that none took. Small dark spots have no such fringe."""
    cycle = 2 * np.pi / side  # over a patch
    is_deep = _distance_from(is_bright) > _DARK * cycle
    return is_bright & (_distance_from(is_deep) > (_DARK + _FRINGE) * cycle)


def _sums(solved: Solved, hits: Sequence[Hit], frequency: Array) -> Iterator[_Sums]:
    for patch in solved.patches:
        yield _of_a_patch(Solution(patch, solved.relation), frequency, is_fitted=True)
        nodes = hits[patch.hit].nodes
        rows = np.unique(np.searchsorted(nodes.omega, _ABOVE * patch.spectra.omega[-1]))
        if len(rows := rows[rows < len(nodes.s)]):
            above = with_rows(patch, nodes, rows)
            yield _of_a_patch(Solution(above, solved.relation), frequency, is_fitted=False)


def _of_a_patch(solution: Solution, frequency: Array, is_fitted: bool) -> _Sums:
    spectra = solution.patch.spectra
    data = _both_ways(picture(spectra.values, solution.patch.used, MAP_SHAPE)) / spectra.noise
    misfit = _both_ways(picture(solution.residual_map, solution.patch.used, MAP_SHAPE)) / spectra.noise
    omega = spectra.omega[:, None, None]
    widths = np.gradient(omega, axis=0) if len(omega) > 1 else _ROUND_THE_WAVE * omega

    def near(share: float) -> Array:
        return np.exp(-(((omega - frequency) / np.hypot(share * frequency, widths)) ** 2) / 2)

    is_within = is_fitted & (frequency > omega[0]) & (frequency < omega[-1])
    on = is_within * near(_ON_THE_WAVE) / np.maximum(near(_ON_THE_WAVE).sum(axis=0), 1)
    around = near(_ROUND_THE_WAVE) * widths
    noise = solution.noise / spectra.noise
    lit = np.sum(on * (data / noise[:, None, None] - 1), axis=0)
    return _Sums(
        lit=lit,
        lit_squared=lit**2,
        on_the_wave=np.sum(on * data, axis=0),
        strongest=np.sum(on * data.max(axis=(1, 2), keepdims=True), axis=0),
        round_the_wave=np.sum(around * data, axis=0),
        unexplained=np.sum(around * (misfit - 1), axis=0),
        signal=is_fitted * np.sum(solution.power / spectra.noise - len(solution.patch.nodes)),
        strays=is_fitted * np.sum(solution.stray_power / spectra.noise),
        misfit=is_fitted * np.sum(solution.misfit_power / spectra.noise),
    )


def _both_ways(power: Array) -> Array:
    """A wave tells as much of the one that goes the other way."""
    return (power + np.roll(power[:, ::-1, ::-1], 1, axis=(1, 2))) / 2


def _distance_from(marked: Array) -> Array:
    """Each phase's from the marked ones, in radians on a zone that repeats. Their neighbours still get 0."""
    if not marked.any():
        return np.full(marked.shape, np.inf)
    rows, columns = marked.shape
    steps = distance_transform_edt(~np.tile(marked, (3, 3)))[rows : 2 * rows, columns : 2 * columns]
    return np.maximum(steps - 1, 0) * 2 * np.pi / rows


# How far the parameters may be off: by the noise, by the plate's edges, and by cells that differ.
#
# To first order, a cell whose mass is off by a share acts as a force of -s^2 times that share and its node's motion.
# A cell whose stiffness is off acts almost as one whose mass is off the other way.


_LEFT = 0.25  # of a pattern's power, where the fit should have taken it all. The fit is no exact projection.
_LEAST_NOISE = 0.01  # of the misfit. First order explains no more than the rest.
_UNSEEN = 1e-6  # of the largest effect's power. Less is the rounding of single precision.
_MOST_EDGED_TILES = 9  # In a larger scan, the rim hardly counts.


@dataclass(frozen=True)
class Uncertainty:
    """The parameters' covariances: by the noise, by the plate's edges, and by a unit scatter of the cells."""

    by_noise: Array
    by_edges: Array
    by_scatter: Array
    scatter_probability: Array


def uncertainty_of(solved: Solved) -> Uncertainty:
    """All hits on one tile meet the same cells. The tile with the most signal tells their scatter."""
    by_tile: dict[tuple[int, int], list[Patch]] = defaultdict(list)
    for patch in solved.patches:
        by_tile[patch.place].append(patch)
    tiles = sorted(by_tile.values(), key=lambda tile: sum(patch.signal for patch in tile), reverse=True)
    covariance = solved.covariance
    pulls = [np.sum([_pull(Solution(patch, solved.relation)) for patch in tile], axis=0) for tile in tiles]
    shifts = covariance @ np.hstack(pulls)
    fitted_away = pulls[0].T @ covariance @ pulls[0]
    return Uncertainty(
        covariance, _by_edges(solved), shifts @ shifts.T, _scatter(tiles[0], solved.relation, fitted_away)
    )


def _by_edges(solved: Solved) -> Array:
    """Along an edge, higher bands leave a layer that the ring's forces cannot make, and that passes for a kernel.

    Forces on the rim can make it, but they cost accuracy. So the step that they would cause is taken as an error.
    It includes any step that the solver has left.
    """
    edged = [replace(patch, has_edges=True) for patch in solved.patches]
    if len({patch.place for patch in edged}) > _MOST_EDGED_TILES:
        return np.outer(solved.step, solved.step)
    usable = [new if new.has_enough_nodes else old for new, old in zip(edged, solved.patches, strict=True)]
    step = Solved.at(usable, solved.relation, solved.precision).step
    return np.outer(step, step)


def _effects(solution: Solution) -> Iterator[Array]:
    """For each row, the change (node, cell) by a unit share of each cell's mass."""
    rows = zip(solution.responses_within(), solution.patch.spectra.s, solution.field, strict=True)
    for responses, s, field in rows:
        yield responses * (-((s / solution.relation.scale) ** 2) * field.ravel()).astype(np.complex64)


def _pull(solution: Solution) -> Array:
    """(parameter, cell): minus the change of the cost's gradient by each cell."""
    rows = enumerate(zip(solution.derivatives(), _effects(solution), strict=True))
    pulls = (
        (solution.unexplained(row, jacobian).conj().T @ effects).real / solution.noise[row]
        for row, ((_, jacobian), effects) in rows
    )
    return 2 * reduce(np.add, pulls) / solution.patch.redundancy


def _cells_effects(patches: Sequence[Patch], relation: Relation) -> tuple[Array, Array, float]:
    """What the cells leave in the residual: its products with the residual and with itself; and the residual's own."""
    cells = patches[0].used.size
    overlap = np.zeros(cells)
    gram = np.zeros((cells, cells))
    misfit = 0.0
    for patch in patches:
        solution = Solution(patch, relation)
        for row, effects in enumerate(_effects(solution)):
            weight = 2 / solution.noise[row] / patch.redundancy
            free = solution.unexplained(row, effects)
            overlap += weight * (solution.residual[row].conj() @ free).real
            gram += weight * (free.conj().T @ free).real
            misfit += weight * np.sum(np.abs(solution.residual[row]) ** 2)
    return overlap, gram, misfit


def _scatter(patches: Sequence[Patch], relation: Relation, fitted_away: Array) -> Array:
    """The probability of each scatter. `fitted_away` is the part of the cells' Gram matrix that the fit has taken."""
    overlap, gram, misfit = _cells_effects(patches, relation)
    values, axes = np.linalg.eigh(gram - fitted_away)
    unfitted = (1 - _LEFT) * (axes * np.maximum(values, 0) @ axes.T) + _LEFT * gram

    # Cells on the rim or beside a force differ from the others in any case, so they may take any values.
    odd = np.any([patch.rim | with_neighbours(patch.forced) for patch in patches], axis=0).ravel()
    through_odd = unfitted[:, odd] @ np.linalg.pinv(unfitted[np.ix_(odd, odd)], _UNSEEN, hermitian=True)
    overlap = (overlap - through_odd @ overlap[odd])[~odd]
    unfitted = (unfitted - through_odd @ unfitted[odd])[np.ix_(~odd, ~odd)]

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    noise_share = 1.0
    for _ in range(2):
        probability, causes = scatter_shown(overlap, unfitted, noise_share * unfitted)
        explained = 2 * overlap @ causes - causes @ unfitted @ causes
        noise_share = max(1 - explained / misfit, _LEAST_NOISE)
    return probability
