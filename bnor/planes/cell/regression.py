"""A plane's kernel and corrector from displacement alone. Each wave vector is one oscillator with one shape."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.planes.cell.lattice import PlaneLattice, offsets, symbols
from bnor.planes.cell.training import PlaneRun
from bnor.support.arrays import Array, real_fit
from bnor.support.checks import Check, judged

_IMPURE = 3e-3  # residual of one oscillator, above which a wave vector counts as unseen
_UNSEEN_WEIGHTS = (3e-4, 3e-3)  # in the kernel's fit, and in the corrector's
_PATTERN_FLOOR = 2e-4
_BINS = 10
_LARGEST_MISFIT = (0.003, 0.02)  # of frequency, and of the field


@dataclass(frozen=True)
class _Waves:
    """By wave vector: `phases` (wave, 2), `omega`, `shapes` (wave, point) for a node of 1, and if it was `seen`."""

    phases: Array
    omega: Array
    shapes: Array
    seen: Array

    @classmethod
    def of(cls, runs: list[PlaneRun], trained: float) -> "_Waves":
        parts = []
        for run in runs:
            count, cells = len(run.displacement), run.cells
            by_cell = run.displacement.reshape(
                count, cells, -1, cells, run.displacement.shape[1] // cells
            ).transpose(0, 2, 4, 1, 3)
            spectrum = np.fft.rfft2(by_cell).reshape(count, by_cell.shape[1] ** 2, -1)[..., 1:]
            phases = (
                2
                * np.pi
                * np.stack(np.meshgrid(np.fft.rfftfreq(cells), np.fft.fftfreq(cells)), axis=-1).reshape(
                    -1, 2
                )[1:]
            )
            middle, around = spectrum[1:-1], spectrum[2:] + spectrum[:-2]
            power = np.sum(np.abs(middle) ** 2, axis=(0, 1))
            cosine = np.sum(middle.conj() * around, axis=(0, 1)).real / (2 * power)
            impurity = np.sqrt(np.sum(np.abs(around - 2 * cosine * middle) ** 2, axis=(0, 1)) / power)
            nodes, omega = spectrum.mean(axis=1), np.arccos(np.clip(cosine, -1, 1)) / run.lag
            shapes = (
                np.einsum("tw,tpw->wp", nodes.conj(), spectrum) / np.sum(np.abs(nodes) ** 2, axis=0)[:, None]
            )
            parts.append(
                (
                    phases,
                    omega,
                    shapes,
                    (impurity < _IMPURE) & (omega < trained) & (power > 1e-6 * np.quantile(power, 0.9)),
                )
            )
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def learn_plane(runs: list[PlaneRun], trained: float, size: float, density: Array) -> PlaneLattice:
    """Fit all runs but the last, and choose both reaches on that one.

    Args:
        runs: Free waves on tori.
        trained: The highest frequency that they hold.
        size: The cell's side.
        density: That of the cell's points. The fit does not use it.
    """
    waves, held_out = _Waves.of(runs[:-1], trained), _Waves.of(runs[-1:], trained)
    whole_band = bool(waves.seen.all())
    trained, seen = trained if whole_band else float(waves.omega[waves.seen].max()), held_out.seen
    reaches = range(2, runs[0].cells * 3 // 8 + 1)

    def frequency_errors(reach: int, weights: Array) -> Array:
        return np.abs(
            np.sqrt(np.abs(symbols(held_out.phases[seen], reach) @ weights)) / held_out.omega[seen] - 1
        )

    _, values, patterns = np.linalg.svd(
        np.vstack([waves.shapes[waves.seen].real, waves.shapes[waves.seen].imag]), full_matrices=False
    )
    patterns = patterns[values > _PATTERN_FLOOR * values[0]]

    def field_errors(reach: int, taps: Array) -> Array:
        shapes = np.exp(1j * held_out.phases[seen] @ offsets(reach).T) @ taps.T @ patterns
        return np.linalg.norm(shapes - held_out.shapes[seen], axis=1) / np.linalg.norm(
            held_out.shapes[seen], axis=1
        )

    kernels = {reach: _kernel(waves, reach, trained) for reach in reaches}
    reach = _shortest_good(
        {r: frequency_errors(r, w) + (_lowest_ratio(r, w) <= 0) for r, w in kernels.items()}
    )
    correctors = {r: _corrector(waves, patterns, r) for r in reaches}
    corrector_reach = _shortest_good({r: field_errors(r, taps) for r, taps in correctors.items()})

    errors = np.array(
        [frequency_errors(reach, kernels[reach]), field_errors(corrector_reach, correctors[corrector_reach])]
    )
    nearness = (
        np.exp(-((held_out.omega[seen] / trained * _BINS - np.arange(_BINS)[:, None] - 0.5) ** 2)) + 1e-300
    )
    lattice = PlaneLattice(
        size=size,
        reach=reach,
        weights=kernels[reach],
        corrector_reach=corrector_reach,
        taps=correctors[corrector_reach],
        patterns=patterns,
        density=density,
        trained=trained,
        misfits=np.sqrt(errors**2 @ nearness.T / nearness.sum(axis=1)),
        checks={},
    )
    return replace(lattice, checks=_checks(lattice, np.median(errors, axis=1), whole_band))


def _shortest_good(errors: dict[int, Array]) -> int:
    # The worst few lie at the cut, where the model is not used.
    scores = {reach: float(np.quantile(values, 0.8)) for reach, values in errors.items()}
    return next(reach for reach, score in scores.items() if score <= max(1.3 * min(scores.values()), 1e-5))


def _kernel(waves: _Waves, reach: int, trained: float) -> Array:
    """Unseen waves are drawn, very weakly, to just above the seen ones. That keeps the whole zone stable."""
    squares = np.where(waves.seen, waves.omega, 1.15 * trained) ** 2
    weight = np.where(waves.seen, 1, _UNSEEN_WEIGHTS[0]) / squares
    return np.linalg.lstsq(symbols(waves.phases, reach) * weight[:, None], squares * weight)[0]


def _corrector(waves: _Waves, patterns: Array, reach: int) -> Array:
    """Unseen waves are drawn as weakly to a flat shape, so that no load is made large there."""
    shapes, weight = (
        np.where(waves.seen[:, None], waves.shapes, 1),
        np.where(waves.seen, 1, _UNSEEN_WEIGHTS[1])[:, None],
    )
    return real_fit(np.exp(1j * waves.phases @ offsets(reach).T) * weight, shapes @ patterns.T * weight).T


def _lowest_ratio(reach: int, weights: Array) -> float:
    """The least w^2 over the zone, relative to that of the nearest bonds alone."""
    phases = np.stack(
        np.meshgrid(np.linspace(-np.pi, np.pi, 8 * reach), np.linspace(0, np.pi, 4 * reach)), axis=-1
    )
    return float(np.min(symbols(phases, reach) @ weights / np.sum(np.sin(phases / 2) ** 2, axis=-1)))


def _checks(lattice: PlaneLattice, typical: Array, whole_band: bool) -> dict[str, Check]:
    figures = (
        f"On a held-out run, a typical wave's frequency is missed by {typical[0]:.1g} and its field by "
        f"{typical[1]:.1g} (limits {_LARGEST_MISFIT[0]} and {_LARGEST_MISFIT[1]})."
    )
    stable = _lowest_ratio(lattice.reach, lattice.weights) > 0
    checks = {
        "fit": judged(
            np.all(typical < _LARGEST_MISFIT), figures, "Raise training_cells, which allows a longer reach."
        ),
        "stable": judged(
            stable,
            f"The kernel is {'' if stable else 'not '}stable over the whole zone.",
            "Raise training_cells.",
        ),
    }
    # Where the bands overlap there is no band stop to judge, and the model reports none.
    return checks | (
        {"in_range": Check(True, "The training runs hold the whole first band.")} if whole_band else {}
    )
