"""What the settings mean for one bar: the paper's set-up, scaled to the bar's period and band edge."""

from dataclasses import dataclass, replace
from typing import Any

from bnor.data.cases import Cases
from bnor.data.read.pixels import read_pixels
from bnor.data.units import Units
from bnor.dns.design import PacketDesign, ProbeDesign, Rig, TrainingDesign
from bnor.dns.microstructure import choose_step
from bnor.media.cell import PAPER_CELL, Cell
from bnor.media.plane import PlaneCell
from bnor.paper.embedded.design import CalibrationDesign
from bnor.paper.kernel import KernelSpace
from bnor.settings.schema import DataBar, Defaults, Embedded, Options, Plane, RecordsBar
from bnor.support.errors import InputError
from bnor.support.quantities import converted

PAPER_CURVATURE = -0.006135
PAPER_BARS = {"periodic": PAPER_CELL, "random": replace(PAPER_CELL, disorder=0.5)}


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


Bar = SimulatedBar | DataBar | RecordsBar | Plane


def is_paper_bar(name: str, cell: Cell) -> bool:
    return PAPER_BARS.get(name) == cell


def cell_of(entry: Any) -> Cell:
    if not entry.layers:
        return Cell.of_two_materials(
            entry.moduli, entry.densities, entry.layer_size, entry.disorder, entry.volume_fraction
        )
    layers = [(layer.width, layer.modulus, layer.density) for layer in entry.layers]
    # A cell that repeats itself has the stop bands of its shortest part, and none at its own period.
    count = next(n for n in range(1, len(layers) + 1) if layers[n:] + layers[:n] == layers)
    widths, moduli, densities = zip(*layers[:count], strict=True)
    return Cell(widths, moduli, densities, entry.disorder)


def resolve(entry: Any, options: Options, name: str = "") -> Bar:
    """What a bar's entry means under these options. Only the paper's two bars depend on their `name`."""
    if isinstance(entry, RecordsBar | Plane):
        return entry
    if isinstance(entry, DataBar):
        inherited = {
            key: getattr(entry, key) or getattr(options.defaults, key) for key in ("degree", "lambda2")
        }
        return entry.model_copy(update=inherited)

    cell = cell_of(entry)
    length = cell.period / PAPER_CELL.period
    time = PAPER_CELL.stop_band[0] / cell.stop_band[0]
    s = _scaled(options.defaults, {"length": length, "time": time, "frequency": 1 / time})
    if cell.disorder:
        s["packets"] = s["disordered_packets"]
    s |= {key: value for key, value in entry.model_dump().items() if key in s and value is not None}

    def ordered(key: str) -> tuple[float, ...]:
        return tuple(sorted(set(s[key])))

    curvature = entry.curvature
    if curvature is None and is_paper_bar(name, cell):
        curvature = PAPER_CURVATURE
    elif curvature in (None, "exact"):
        curvature = cell.curvature

    return SimulatedBar(
        rig=Rig(
            cell=cell,
            seed=options.seed,
            microstructure=entry.microstructure,
            dns_dt=choose_step(cell, s["dns_dt"]),
            dx=s["dx"],
            dt=s["dt"],
            speed=length / time,
            si=entry.si,
        ),
        training=TrainingDesign(
            **{
                key: s[key]
                for key in ("half_length", "window", "source_duration", "plane_wave_start", "ramp")
            },
            source_wavelengths=ordered("source_wavelengths"),
            plane_waves=ordered("plane_waves"),
        ),
        packets=PacketDesign(
            half_length=s["packet_half_length"],
            frequencies=ordered("packets"),
            times=ordered("packet_times"),
            width=s["packet_width"],
        ),
        # Twice as long as the validation packets, so that each is close to one frequency.
        probes=ProbeDesign(
            frequencies=ordered("probes"), width=2 * s["packet_width"], distance=s["probe_distance"]
        ),
        calibration_times=ordered("calibration_times"),
        space=KernelSpace(
            **{key: s[key] for key in ("horizon", "degree", "dx", "dt")},
            density=cell.density,
            wave_speed=cell.wave_speed,
            curvature=curvature,
            length_unit=length,
            time_unit=time,
        ),
        lambda2=s["lambda2"],
    )


def calibration_design(bar: SimulatedBar, embedded: Embedded) -> CalibrationDesign:
    return CalibrationDesign(
        rig=bar.rig,
        training=bar.training,
        space=bar.space,
        lambda2=bar.lambda2,
        times=bar.calibration_times,
        layouts=embedded.calibration_layouts,
        members=embedded.calibration_members,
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


def in_data_units(bar: Any, units: Units) -> dict[str, Any]:
    """Those of a measured bar's settings that may carry a unit, as numbers in the units of its files."""
    wanted = {
        "horizon": units.x,
        "period": units.x,
        "wave_speed": units.speed,
        "curvature": units.speed and f"{units.x}*{units.time}",
        "density": "kg/m^3",
    }
    values = {key: getattr(bar, key, None) for key in wanted}
    for key, value in values.items():
        try:
            values[key] = converted(value, wanted[key])
        except ValueError:
            raise InputError(
                f"{key}: {value} has a unit, but the data's own are not known; give a plain number in the "
                "data's units, or state those in the file or through dt and positions"
            ) from None
    return values


def space_for_data(bar: DataBar, cases: Cases) -> KernelSpace:
    """With no period to go by, the horizon and the time step set the units."""
    paper = Defaults()
    given = in_data_units(bar, cases.units)
    return KernelSpace(
        horizon=given["horizon"],
        degree=bar.degree or paper.degree,
        dx=cases.dx,
        dt=cases.dt,
        density=cases.density,
        wave_speed=given["wave_speed"],
        curvature=given["curvature"],
        length_unit=given["horizon"] / paper.horizon,
        time_unit=cases.dt / paper.dt,
    )


def plane_cell(plane: Plane) -> PlaneCell:
    """With its pixels read."""
    cell = plane.cell
    pixels = (
        None
        if cell.pixels is None
        else tuple(map(tuple, read_pixels(cell.pixels, len(cell.moduli)).tolist()))
    )
    return PlaneCell(cell.size, tuple(cell.moduli), tuple(cell.densities), pixels, cell.radius)
