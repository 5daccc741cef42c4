"""What a plane's prediction will hold and do, so that too much is refused before it starts.

Memory is counted in values of 8 bytes. Work is counted in updates, of which one core does about 1e10 a second.
"""

import math
from dataclasses import dataclass

from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.cell.loads import SURVEYED_PLACES, surveyed_steps
from bnor.planes.cell.sampling import FEWEST_SAMPLES
from bnor.planes.cell.torus import Torus
from bnor.planes.courses import PADDING
from bnor.planes.grids import wave_vectors_on
from bnor.planes.request import PlaneRequest
from bnor.support.panels import NODES
from bnor.ways.arguments import refuse_too_much
from bnor.ways.separation import TIME_PANELS

_CURE = "ask for fewer cells or point sources, for fewer or earlier times, or for resolved=False"
_PATCHES = 100  # the largest one holds no more than one in so many of the wave vectors
_VALUES_IN_A_BATCH = 2e7  # of the snapshots that are worked on together

# Measured updates.
_EIGENPROBLEM = 5e6  # at one wave vector
_SMALL_EIGENPROBLEM = 2e5  # in a patch, for one band
_SAMPLE = 200  # of a user's function
_PULSE = 1e8  # made ready for one time
_PANEL = 1e4  # of that pulse, besides
_RESPONSE = 1500  # of one wave to one term
_PATTERN = 500  # at one wave vector, through a sum and an FFT
_SOURCE = 600  # at one wave vector


@dataclass(frozen=True, kw_only=True)
class Effort:
    """For a torus of this `shape` and so many `bands`. A force has `force_terms`."""

    request: PlaneRequest
    lattice: PlaneLattice
    shape: tuple[int, int]
    bands: int = 1
    force_terms: int = 1

    def refuse_if_too_much(self) -> None:
        refuse_too_much(self._values(), self._updates(), _CURE)

    @property
    def batch(self) -> int:
        """How many snapshots are worked on together."""
        return max(int(_VALUES_IN_A_BATCH // self._values_of_a_snapshot), 1)

    def _values(self) -> float:
        times = len(self.request.times)
        fields = times * self._output_points * (0.5 if self.request.resolved else 1)
        snapshots = (min(self.batch, times) + 1) * self._values_of_a_snapshot
        spread = 3 * self._spread_terms * self._wave_vectors * self._patterns
        a_patch = 4 * self._wave_vectors / _PATCHES * self.bands * self._patterns
        pulses = self._pulses * NODES * TIME_PANELS + 3 * self._most_rows * PADDING * self._panels
        return fields + max(snapshots, spread) + spread / 3 + a_patch + 4 * self._wave_vectors + pulses

    def _updates(self) -> float:
        request = self.request
        times = len(request.times)
        passes = math.ceil(times / self.batch) + bool(self._spread_terms)
        solves = (
            _SMALL_EIGENPROBLEM * self.bands**1.5 * passes if Torus.is_patched(self.shape) else _EIGENPROBLEM
        )
        sources = _SOURCE * passes * (len(request.sources) + self._pulses * self._patterns / 5)
        responses = _RESPONSE * times * self.bands * (self._pulses + self._spread_terms)
        sums = _PATTERN * self._patterns * (2 * times + 2 * self._spread_terms)
        pulses = times * (self._pulses + self._force_terms) * (_PULSE + _PANEL * self._panels)
        return self._wave_vectors * (solves + sources + responses + sums) + pulses + _SAMPLE * self._samples

    @property
    def _values_of_a_snapshot(self) -> float:
        """Its field's spectrum and its error's, their amplitudes in one block, and the splines of its responses."""
        shown = self._patterns if self.request.resolved else 1
        block = self._wave_vectors / (_PATCHES if Torus.is_patched(self.shape) else 1)
        splines = (self._pulses + self._force_terms) * PADDING * self._panels
        return 2 * self._wave_vectors * shown + 4 * block * self._patterns + splines

    @property
    def _samples(self) -> float:
        in_a_cell: float = self._spread_terms * (FEWEST_SAMPLES + self.lattice.interior.points**2)
        if self._force_terms:
            steps = surveyed_steps(self.lattice, self.request.times[-1])
            in_a_cell += SURVEYED_PLACES**2 * steps * (1 + self._force_terms / 100)
        return math.prod(self.request.cells) * in_a_cell

    @property
    def _output_points(self) -> int:
        return math.prod(self.request.cells) * (
            self.lattice.interior.points**2 if self.request.resolved else 1
        )

    @property
    def _wave_vectors(self) -> int:
        return wave_vectors_on(self.shape)

    @property
    def _patterns(self) -> int:
        return len(self.lattice.interior.patterns)

    @property
    def _panels(self) -> float:
        """Into which the last time is cut: one for each radian of the quickest wave."""
        return 1.5 * self.lattice.highest * self.request.times[-1]

    @property
    def _pulses(self) -> int:
        return len({id(source.pulse) for source in self.request.sources})

    @property
    def _force_terms(self) -> int:
        return 0 if self.request.force is None else self.force_terms

    @property
    def _spread_terms(self) -> int:
        states = (self.request.initial_displacement, self.request.initial_velocity)
        return self._force_terms + sum(state is not None for state in states)

    @property
    def _most_rows(self) -> int:
        return max(self._force_terms, bool(self._pulses))
