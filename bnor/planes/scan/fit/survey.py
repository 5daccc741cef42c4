"""Where in the zone the scan has waves, and how well the fit explains them there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from bnor.planes.scan.fit.hits import Hit
from bnor.planes.scan.fit.likelihood import Solution
from bnor.planes.scan.fit.patches import with_rows
from bnor.planes.scan.fit.picture import picture
from bnor.planes.scan.fit.solver import Solved
from bnor.planes.scan.relation import MAP, MAP_SHAPE, Relation
from bnor.support.arrays import Array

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
