"""What a bar's lattice model must say for itself, whether it was computed or learnt."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import xarray as xr

from bnor.support.arrays import Array
from bnor.support.bands import Curve
from bnor.support.checks import Check
from bnor.support.units import Units
from bnor.ways.bar_model import BarRequest


@dataclass(frozen=True, kw_only=True)
class Lattice(ABC):
    """`reach` and `dt` are the kernel table's. `density` is the mean, which scales the kernel."""

    density: float
    reach: int
    dt: float
    checks: dict[str, Check]
    units: Units

    @property
    @abstractmethod
    def period(self) -> float: ...

    @property
    @abstractmethod
    def highest(self) -> float:
        """The frequency above which predictions are extrapolation."""

    @property
    @abstractmethod
    def band_stop(self) -> float: ...

    @abstractmethod
    def stop_band(self) -> Curve:
        """Its lower and its upper edge, NaN where one is not seen."""

    @abstractmethod
    def description(self) -> dict[str, str]:
        """What is printed of it, with the band stop first."""

    @abstractmethod
    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        """The wavenumber, the attenuation, the phase_velocity or the group_velocity."""

    @abstractmethod
    def first_band(self, k: Array) -> Curve: ...

    @abstractmethod
    def free_waves(self) -> tuple[Array, Array]:
        """The s of the first band's waves at the kernel's PHASES: the mean's (1, phase), and the draws'."""

    @abstractmethod
    def answer(self, request: BarRequest) -> xr.Dataset: ...
