"""A lattice model from simulated displacement and the period. It is all linear regression."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.bars.corrector import Corrector
from bnor.bars.kernel import choose_reach, time_step
from bnor.bars.layers.model import KnownLattice
from bnor.bars.layers.training import Run, Runs
from bnor.bars.relation import Relation, basis, even_basis
from bnor.support.arrays import Array, real_fit
from bnor.support.checks import Check, judged
from bnor.support.units import Units

_FADE = 24.0  # e-foldings of the Laplace transform over a run
_FREQUENCIES = 96
_TERMS = range(3, 19)
_DRAWS = 200
_LARGEST_MISFIT = 1e-4


@dataclass(frozen=True)
class _Spectra:
    """A run's Laplace transforms, with s first."""

    s: Array
    nodes: Array
    inside: Array
    probes: Array

    @classmethod
    def of(cls, run: Run, highest: float) -> "_Spectra":
        s = _FADE / run.time[-1] + 1j * highest * np.sin(np.linspace(0, np.pi / 2, _FREQUENCIES))
        transform = np.exp(-np.outer(s, run.time))
        return cls(s, *(np.tensordot(transform, field, 1) for field in (run.nodes, run.inside, run.probes)))

    def half_trace(self) -> Array:
        middle, around = self.nodes[:, 1:-1], self.nodes[:, 2:] + self.nodes[:, :-2]
        return np.sum(middle.conj() * around, axis=1) / (2 * np.sum(np.abs(middle) ** 2, axis=1))

    def between(self, field: Array) -> Array:
        """The weights (s, side, ...) of a cell's two nodes that give `field` (s, cell, ...)."""
        pairs = np.stack([self.nodes[:, :-1], self.nodes[:, 1:]], axis=-1)
        size = np.linalg.norm(pairs, axis=-1, keepdims=True)  # in a stop band, the far cells hardly move
        return np.linalg.pinv(pairs / size) @ (field / size)


def learn_lattice(
    runs: Runs, period: float, density: float, units: Units, rng: np.random.Generator
) -> KnownLattice:
    """Fit the relation and the corrector, and choose their degrees and the kernel's reach on the held-out run.

    Args:
        runs: Displacement of a periodic bar.
        period: Its period.
        density: Its mean density. The fit does not use it.
        units: Those of the runs.
        rng: For the draws that stand for the fit's error.
    """
    held, free, held_out = (_Spectra.of(run, runs.highest) for run in (runs.held, runs.free, runs.held_out))

    def relation(spectra: _Spectra, terms: int) -> Relation:
        coefficients = real_fit(basis(spectra.s / runs.highest, terms, 0), spectra.half_trace() - 1)
        return Relation(period, runs.highest, coefficients, viscous=0, band=(0.0, runs.highest))

    truth = held_out.half_trace()
    errors = [
        np.max(np.abs(relation(held, terms)(held_out.s) - truth) / np.maximum(np.abs(truth), 1))
        for terms in _TERMS
    ]
    terms, misfit = _TERMS[int(np.argmin(errors))], float(min(errors))
    fitted = relation(held, terms)
    corrector, corrector_misfit = min(
        (
            (c, _corrector_error(c, held_out))
            for c in (_corrector(held, free, runs.highest, n) for n in _TERMS)
        ),
        key=lambda pair: pair[1],
    )

    dt = time_step(fitted)
    reach, table_error = choose_reach(fitted, relation(held_out, terms), dt)
    spread = 3 * misfit * rng.standard_normal((_DRAWS // 2, terms))
    lattice = KnownLattice(
        relation=replace(fitted, coefficients=fitted.coefficients + np.vstack([spread, -spread])),
        corrector=corrector,
        misfit=misfit,
        density=density,
        reach=reach,
        dt=dt,
        checks={},
        units=units,
    )
    figures = (
        f"On a held-out run the nodes are missed by {misfit:.1g} and the field between them by {corrector_misfit:.1g} "
        f"(limit {_LARGEST_MISFIT:g}). The kernel table's {reach} bonds give its frequencies to {table_error:.1g}."
    )
    advice = "The model does not reproduce its own bar. Merge very thin layers, or use the paper's model."
    return replace(
        lattice,
        checks={
            "fit": judged(max(misfit, corrector_misfit) < _LARGEST_MISFIT, figures, advice),
            "in_range": _in_range(lattice),
        },
    )


def _corrector(held: _Spectra, free: _Spectra, scale: float, terms: int) -> Corrector:
    # Just past a node, the far node's weight is the reciprocal of the denominator that all weights share.
    common = 1 / held.between(held.probes[..., None])[:, 1, 0]
    common /= np.abs(common[0])
    weights, even = held.between(held.inside) * common[:, None, None], even_basis(held.s / scale, terms)
    return Corrector(
        scale=scale,
        left=real_fit(even, weights[:, 0]),
        right=real_fit(even, weights[:, 1]),
        common=real_fit(even, common),
        free_end=real_fit(even, free.nodes[:, -2] / free.nodes[:, -1]),
    )


def _corrector_error(corrector: Corrector, run: _Spectra) -> float:
    left, right = corrector.shapes(run.s)
    field = run.nodes[:, :-1, None] * left[:, None] + run.nodes[:, 1:, None] * right[:, None]
    return float(
        np.max(np.linalg.norm(field - run.inside, axis=(1, 2)) / np.linalg.norm(run.inside, axis=(1, 2)))
    )


def _in_range(lattice: KnownLattice) -> Check:
    mean, text = lattice.relation.mean, lattice.units.frequency_text
    edge, turn = lattice.edges[0], float(mean.turning_point[0])
    if np.isfinite(edge):
        return Check(True, f"The band stop lies within the training runs, which reach {text(mean.band[1])}.")
    return judged(
        turn < 0.99 * mean.band[1],
        f"No stop band opens up to {text(turn)}, so band_stop is infinite.",
        "The runs end there.",
    )
