"""What a bar's lattice model has, whichever way it was learnt, and what each way must say for itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

from bnor.bars.corrector import Corrector
from bnor.bars.modes import Modes
from bnor.bars.relation import Relation
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.units import Units


@dataclass(frozen=True, kw_only=True)
class Lattice(ABC):
    """`relation` holds draws. `reach` and `dt` are the kernel table's. `density` scales forces and the kernel."""

    relation: Relation
    corrector: Corrector
    density: float
    reach: int
    dt: float
    periodic: bool
    checks: dict[str, Check]
    units: Units

    roll_off: ClassVar[float]  # the share of the band over which a drive is faded out
    solves: ClassVar[int]  # behind one prediction
    free_end_model: ClassVar[str]
    no_band_stop: ClassVar[tuple[float, str]]  # its value where none is seen, and what that means

    def with_coefficients(self, coefficients: Array) -> Self:
        return replace(self, relation=replace(self.relation, coefficients=coefficients))

    @cached_property
    def mean(self) -> Self:
        return replace(self, relation=self.relation.mean)

    @cached_property
    def edges(self) -> Array:
        """Those of the mean's stop band."""
        return self.mean.stop_band()[0]

    @abstractmethod
    def source(self) -> str:
        """What it was learnt from, in words."""

    @abstractmethod
    def stop_band(self) -> Array:
        """(draw, edge), with NaN for an edge that is not seen."""

    @abstractmethod
    def free_ratio(self, s: Array) -> Array:
        """U[N-1] / U[N] of one draw, when node N is a free end."""

    @abstractmethod
    def modes(self, cells: int, free: bool) -> Modes:
        """Those of one draw's first pass band."""

    @abstractmethod
    def deviation(self, solve: Callable[["Lattice"], Array], mean: Array, times: Array) -> Array:
        """The standard deviation (time, x) about the `mean` field. `solve` gives one draw's field."""
