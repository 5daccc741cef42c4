"""What to simulate, in the bar's own units."""

from dataclasses import dataclass

from bnor.media.cell import Cell


@dataclass(frozen=True)
class Rig:
    """What all simulations of a bar share. `dx` and `dt` are the spacings at which they are sampled.

    Loads are the paper's, times `speed` for a driven end. `si` says that all are in SI units.
    """

    cell: Cell
    seed: int
    microstructure: int
    dns_dt: float
    dx: float
    dt: float
    speed: float
    si: bool = False


@dataclass(frozen=True)
class TrainingDesign:
    half_length: float
    window: float
    source_wavelengths: tuple[float, ...]
    source_duration: float
    plane_waves: tuple[float, ...]
    plane_wave_start: float
    ramp: float

    @property
    def cases(self) -> int:
        return len(self.source_wavelengths) + len(self.plane_waves)


@dataclass(frozen=True)
class PacketDesign:
    half_length: float
    frequencies: tuple[float, ...]
    times: tuple[float, ...]
    width: float


@dataclass(frozen=True)
class ProbeDesign:
    """Packets that measure group velocity, by their arrival at stations along `distance`."""

    frequencies: tuple[float, ...]
    width: float
    distance: float
