"""A bar whose data comes from the DNS: the paper's set-up, scaled to the bar's period and band edge."""

from dataclasses import dataclass, fields, replace
from typing import Any

from bnor.dns.design import PacketDesign, ProbeDesign, Rig, TrainingDesign
from bnor.dns.microstructure import choose_step
from bnor.media.cell import PAPER_CELL, Cell
from bnor.paper.kernel import KernelSpace
from bnor.paper.material import Material
from bnor.ways.options import Defaults, Embedded, Options

PAPER_CURVATURE = -0.006135
PAPER_BARS = {"periodic": PAPER_CELL, "random": replace(PAPER_CELL, disorder=0.5)}


@dataclass(frozen=True)
class CalibrationDesign:
    """The embedded model sees the training plane waves at `times` on `layouts` layouts, by `members` members."""

    rig: Rig
    training: TrainingDesign
    space: KernelSpace
    lambda2: float | None
    times: tuple[float, ...]
    layouts: int
    members: int


@dataclass(frozen=True)
class SimulatedBar:
    """Everything is in the bar's own units."""

    rig: Rig
    training: TrainingDesign
    packets: PacketDesign
    probes: ProbeDesign
    calibration_times: tuple[float, ...]
    space: KernelSpace
    lambda2: float | None

    def calibration(self, embedded: Embedded) -> CalibrationDesign:
        counts = (embedded.calibration_layouts, embedded.calibration_members)
        return CalibrationDesign(
            self.rig, self.training, self.space, self.lambda2, self.calibration_times, *counts
        )


def is_paper_bar(name: str, cell: Cell) -> bool:
    return PAPER_BARS.get(name) == cell


def simulated_bar(entry: Material, options: Options, name: str) -> SimulatedBar:
    """Only the paper's two bars depend on their `name`."""
    cell = entry.as_cell()
    length = cell.period / PAPER_CELL.period
    time = PAPER_CELL.stop_band[0] / cell.stop_band[0]
    own = _own_values(entry, options.defaults, {"length": length, "time": time, "frequency": 1 / time})
    return SimulatedBar(
        rig=Rig(
            cell=cell,
            seed=options.seed,
            microstructure=entry.microstructure,
            dns_dt=choose_step(cell, own["dns_dt"]),
            dx=own["dx"],
            dt=own["dt"],
            speed=length / time,
            si=entry.si,
        ),
        training=TrainingDesign(**{field.name: own[field.name] for field in fields(TrainingDesign)}),
        packets=PacketDesign(
            own["packet_half_length"], own["packets"], own["packet_times"], own["packet_width"]
        ),
        # Twice as long as the validation packets, so that each is close to one frequency.
        probes=ProbeDesign(own["probes"], 2 * own["packet_width"], own["probe_distance"]),
        calibration_times=own["calibration_times"],
        space=KernelSpace(
            **{key: own[key] for key in ("horizon", "degree", "dx", "dt")},
            density=cell.density,
            wave_speed=cell.wave_speed,
            curvature=_curvature(entry, cell, name),
            length_unit=length,
            time_unit=time,
        ),
        lambda2=own["lambda2"],
    )


def _own_values(entry: Material, defaults: Defaults, scales: dict[str, float]) -> dict[str, Any]:
    """The `defaults` in the bar's units, unless it sets them itself. Lists become ascending tuples."""
    values = dict(defaults)
    if entry.disorder:
        values["packets"] = values["disordered_packets"]
    for key, value in values.items():
        extra: Any = Defaults.model_fields[key].json_schema_extra
        if (given := getattr(entry, key, None)) is not None:
            value = given
        elif scale := scales.get(extra["unit"]):
            value = [scale * item for item in value] if isinstance(value, list) else scale * value
        values[key] = tuple(sorted(set(value))) if isinstance(value, list) else value
    return values


def _curvature(entry: Material, cell: Cell, name: str) -> float:
    if isinstance(entry.curvature, float):
        return entry.curvature
    return PAPER_CURVATURE if entry.curvature is None and is_paper_bar(name, cell) else cell.curvature
