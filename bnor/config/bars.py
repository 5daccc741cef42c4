"""What the settings mean for one bar: the paper's set-up, scaled to the bar's period and band edge."""

from dataclasses import dataclass, replace
from typing import Any

from bnor.config.schema import Config, DataBar, Defaults
from bnor.dns.design import PacketDesign, ProbeDesign, Rig, TrainingDesign
from bnor.dns.microstructure import choose_step
from bnor.material import PAPER_MATERIAL, Material
from bnor.model.kernel import KernelSpace

PAPER_CURVATURE = -0.006135
PAPER_BARS = {"periodic": PAPER_MATERIAL, "random": replace(PAPER_MATERIAL, disorder=0.5)}


@dataclass(frozen=True)
class SimulatedBar:
    """A bar whose data comes from the DNS. Everything is in the bar's own units."""

    rig: Rig
    training: TrainingDesign
    packets: PacketDesign
    probes: ProbeDesign
    calibration_times: tuple[float, ...]
    space: KernelSpace
    lambda2: float | None


def is_paper_bar(name: str, material: Material) -> bool:
    return PAPER_BARS.get(name) == material


def resolve(config: Config, name: str) -> SimulatedBar | DataBar:
    entry = config.bars[name]
    if isinstance(entry, DataBar):
        inherited = {
            "degree": entry.degree or config.defaults.degree,
            "lambda2": entry.lambda2 or config.defaults.lambda2,
        }
        return entry.model_copy(update=inherited)

    material = Material(
        tuple(entry.moduli), tuple(entry.densities), entry.layer_size, entry.disorder, entry.volume_fraction
    )
    length = material.layer_size / PAPER_MATERIAL.layer_size
    time = PAPER_MATERIAL.stop_band[0] / material.stop_band[0]
    s = _scaled(config.defaults, {"length": length, "time": time, "frequency": 1 / time})
    if material.disorder:
        s["packets"] = s["disordered_packets"]
    s |= {key: value for key, value in entry.model_dump().items() if key in s and value is not None}

    def ordered(key: str) -> tuple[float, ...]:
        return tuple(sorted(set(s[key])))

    curvature = entry.curvature
    if curvature is None and is_paper_bar(name, material):
        curvature = PAPER_CURVATURE
    elif curvature in (None, "exact"):
        curvature = material.curvature

    dns_dt = choose_step(material, s["dns_dt"])
    return SimulatedBar(
        rig=Rig(material, config.seed, entry.microstructure, dns_dt, s["dx"], s["dt"], length / time),
        training=TrainingDesign(
            s["half_length"],
            s["window"],
            ordered("source_wavelengths"),
            s["source_duration"],
            ordered("plane_waves"),
            s["plane_wave_start"],
            s["ramp"],
        ),
        packets=PacketDesign(
            s["packet_half_length"], ordered("packets"), ordered("packet_times"), s["packet_width"]
        ),
        # Twice as long as the validation packets, so that each is close to one frequency.
        probes=ProbeDesign(ordered("probes"), 2 * s["packet_width"], s["probe_distance"]),
        calibration_times=ordered("calibration_times"),
        space=KernelSpace(
            s["horizon"],
            s["degree"],
            s["dx"],
            s["dt"],
            material.density,
            material.wave_speed,
            curvature,
            length,
            time,
        ),
        lambda2=s["lambda2"],
    )


def _scaled(defaults: Defaults, units: dict[str, float]) -> dict[str, Any]:
    values = dict(defaults)
    for key, field in Defaults.model_fields.items():
        extra: Any = field.json_schema_extra
        if factor := units.get(extra["unit"]):
            values[key] = (
                [factor * v for v in values[key]] if isinstance(values[key], list) else factor * values[key]
            )
    return values


def space_for_data(bar: DataBar, dx: float, dt: float, density: float) -> KernelSpace:
    """With no period to go by, the horizon and the time step set the units."""
    paper = Defaults()
    units = bar.horizon / paper.horizon, dt / paper.dt
    return KernelSpace(
        bar.horizon, bar.degree or paper.degree, dx, dt, density, bar.wave_speed, bar.curvature, *units
    )
