"""The lattice of a known cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.planes.cell.lattice import PlaneLattice, Solver, Waves
from bnor.planes.cell.superelement import BANDS, SOLVED_BANDS, Superelement
from bnor.support.arrays import Array

_SHAPE_POWER = 0.75  # with quadratic elements of size h, a shape's error goes as h^3 and a frequency's as h^4
_BASIS_TOLERANCE = 3e-4  # the root of the share of a wave's energy that a patch's basis may drop
_DIP = 0.98  # between a patch's samples, a band stays above this share of its lowest one
_NEAR = 1.2  # a band within this factor of the last one may cross it, or lend it its shape
_STEEP = 0.5  # of the first band's height: what a wave may climb between two samples
_ASKEW = np.array([0.7, -1.6])  # a step that follows no likely direction of layers
_SAMPLES = np.array([(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)])
_PROBES = np.array([(0.21, 0.21), (0.79, 0.79)])  # where a quadratic through the samples errs most


@dataclass(frozen=True, kw_only=True)
class ComputedLattice(PlaneLattice):
    """`drifts` (y, x, band) are the frequencies' relative errors, in equal parts of the zone.

    `elements` counts the mesh's. `shares` are the materials' of the area, and `materials` (y, x) is a map of them.
    """

    superelement: Superelement
    drifts: Array
    elements: int
    shares: Array
    materials: Array

    def description(self) -> dict[str, str]:
        shares = ", ".join(f"{100 * share:.3g} %" for share in self.shares)
        gaps = "; ".join(f"{lower:.5g} to {upper:.5g}" for lower, upper in self.gaps)
        holds = self.units.frequency_text(self.kernel.holds_up_to)
        return {
            "gaps": gaps or f"none among the lowest {self.bands + 1} bands",
            "cell": f"{self.size[0]:.4g} x {self.size[1]:.4g}, of which the materials fill {shares}",
            "computed from": f"{self.elements:,} quadratic elements, as {len(self.superelement.unknown)} patterns",
            "kernel": f"{len(self.kernel.weights)} weights within {self.kernel.reach} cells; it holds up to {holds}",
        }

    def picture(self) -> tuple[Array, str]:
        return self.materials, "material"

    def table_constants(self) -> dict[str, float]:
        return super().table_constants() | {"dy": self.size[1], "holds_up_to": self.kernel.holds_up_to}

    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        omega, rounding = self.superelement.rounded_frequencies(phases, count)
        return omega, self._drifts_at(phases)[:, :count] + rounding

    def waves(self, phases: Array) -> Waves:
        return self._as_waves(phases, *self.superelement.couplings.modes(phases, BANDS))

    def solver_within(self, low: Array, high: Array, ceiling: float) -> Solver:
        """The waves at the patch's corners, its sides' middles and its centre span all those within it."""
        couplings = self.superelement.couplings
        sampled, probes = self._samples_and_probes(low, high)
        samples = [self._modes_at(phase) for phase in sampled]
        omega, vectors = (np.array(part) for part in zip(*samples, strict=True))
        count = min(int(np.sum(_DIP * omega.min(axis=0) < ceiling)), BANDS)
        if not count:
            return lambda phases: self._as_waves(phases, *couplings.modes(phases, 0))
        spanning = np.count_nonzero(omega.min(axis=0) < _NEAR * omega[:, count - 1].max())
        basis = couplings.basis_of(
            vectors[:, :spanning], omega[:, :spanning], (low + high) / 2, _BASIS_TOLERANCE
        )
        local = couplings.within(basis)

        missed = np.abs(local.modes(probes, count)[0] / couplings.modes(probes, count)[0] - 1).max(axis=0)

        def solve(phases: Array) -> Waves:
            found, mixtures = local.modes(phases, count)
            return self._as_waves(phases, found, mixtures @ basis.T, missed)

        return solve

    def _samples_and_probes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Phases (n, 2). A wave in stiff layers or a stiff net may leave the bands just beside a sample."""
        samples = low + _SAMPLES * (high - low)
        probes = low + _PROBES * (high - low)
        step = _STEEP * self.superelement.typical / self.speeds[0].max()
        if step > np.max(high - low) / 2:
            return samples, probes
        beside = [samples + offset for offset in step * np.eye(2)]
        return np.vstack([samples, *beside]), np.vstack([probes, samples + step * _ASKEW])

    def _as_waves(self, phases: Array, omega: Array, vectors: Array, missed: Array | float = 0.0) -> Waves:
        # The whole plane's translation is exact, though rounding would turn it into a slow wave.
        omega[~phases.any(axis=1), :1] = 0
        rounding = self.superelement.rounding_errors(omega) * (omega > 0)
        drift = self._drifts_at(phases)[:, : omega.shape[1]] + missed + rounding
        on_patterns = self.superelement.on_patterns(phases, vectors).astype(np.complex64)
        return Waves(omega, on_patterns, drift, drift**_SHAPE_POWER)

    def _drifts_at(self, phases: Array) -> Array:
        side = len(self.drifts)
        columns, rows = (np.floor((phases / np.pi + 1) * side / 2) % side).astype(int).T
        return self.drifts[rows, columns]

    @cached_property
    def _known_modes(self) -> dict[tuple[float, ...], tuple[Array, Array]]:
        return {}

    def _modes_at(self, phase: Array) -> tuple[Array, Array]:
        """Neighbouring patches share most of their samples."""
        key = tuple(phase.round(9))
        if key not in self._known_modes:
            [omega], [vectors] = self.superelement.couplings.modes(phase[None], SOLVED_BANDS)
            self._known_modes[key] = (omega, vectors)
        return self._known_modes[key]
