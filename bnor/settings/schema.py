"""The settings of a bar and of its fit, each with its range and its meaning."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    StringConstraints,
    Tag,
    WrapValidator,
    create_model,
    model_validator,
)

from bnor.support.quantities import converted, split_quantity


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _from_exponent(value: Any) -> Any:
    """YAML reads 3e5 as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"[\d.]+[eE]\+?\d+", value) else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_from_exponent), BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Whole, Field(gt=0)]
Degree = Annotated[Whole, Field(ge=3, le=60)]
Positives = Annotated[list[Positive], Field(min_length=1)]
Pair = Annotated[list[Positive], Field(min_length=2, max_length=2)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def _in_si(unit: str, kind: Any = Positive) -> Any:
    """A number, or a list of them, each of which may carry a unit. It becomes SI."""

    def convert(value: Any) -> Any:
        return (
            [converted(item, unit) for item in value] if isinstance(value, list) else converted(value, unit)
        )

    return Annotated[kind, BeforeValidator(convert)]


def _measured(unit: str, kind: Any = Positive) -> Any:
    """A number that may carry a unit like `unit`. That stays with it until the data's units are known."""

    def keep_unit(value: Any, check: Any) -> Any:
        number = check(converted(value, unit))
        return value if split_quantity(value)[1] else number

    return Annotated[kind, WrapValidator(keep_unit), PlainSerializer(lambda value: value)]


def _has_unit(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_unit, value.values() if isinstance(value, dict) else value))
    return bool(split_quantity(value)[1])


_SI = {"length": "m", "time": "s", "frequency": "rad/s"}
Length: Any = _in_si("m")
Modulus: Any = _in_si("Pa")
Density: Any = _in_si("kg/m^3")
Moduli: Any = _in_si("Pa", Pair)
Densities: Any = _in_si("kg/m^3", Pair)
DataLength: Any = _measured("m")
DataPosition: Any = _measured("m", Number)
DataTime: Any = _measured("s")
DataSpeed: Any = _measured("m/s")
DataDensity: Any = _measured("kg/m^3")
DataCurvature: Any = _measured("m*s", Number)
Files = Annotated[
    list[Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)
]


def setting(default: Any, description: str, unit: str | None = None, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)


class Defaults(Section):
    """In the paper's units. Each bar scales them to its own period and band edge, or overrides them."""

    dx: Positive = setting(0.05, "Grid spacing of the nonlocal model.", "length")
    dt: Positive = setting(0.02, "Time step of the nonlocal model.", "time")
    dns_dt: Positive = setting(
        0.01, "Longest DNS step. It is shortened until all layers fit to 0.5 %.", "time"
    )
    horizon: Positive = setting(1.2, "Reach of the kernel.", "length")
    degree: Degree = setting(24, "Degree of the kernel's Bernstein polynomial, 3 to 60.")
    lambda2: Positive | None = setting(None, "Strength of the prior, a pure number. Empty: from step 1c.")
    half_length: Positive = setting(50, "Half the length of the training bar.", "length")
    window: Positive = setting(2, "Duration of each training case.", "time")
    source_wavelengths: list[Positive] = setting(
        [round(0.2 * k, 1) for k in range(1, 21)], "One oscillating source for each.", "length"
    )
    source_duration: Positive = setting(0.8, "Centre and width of the sources' pulse.", "time")
    plane_waves: Positives = setting(
        [round(0.35 * k, 2) for k in range(1, 12)],
        "Angular frequencies of the training plane waves.",
        "frequency",
    )
    plane_wave_start: Annotated[Number, Field(ge=0)] = setting(
        30, "When the plane waves' window opens.", "time"
    )
    ramp: Positive = setting(15, "Time that a plane wave takes to reach full strength.", "time")
    packet_half_length: Positive = setting(133.3, "Half the length of the validation bar.", "length")
    packets: Positives = setting([2, 3.9, 5], "Angular frequencies of the validation packets.", "frequency")
    disordered_packets: Positives = setting([1, 2, 3, 4], "The same, for bars with disorder.", "frequency")
    packet_times: Positives = setting([20, 100], "When the packets are compared.", "time")
    packet_width: Length = setting(5, "Width of a packet's Gaussian envelope.", "time")
    probes: Positives = setting(
        [0.25 * k for k in range(2, 21)],
        "Angular frequencies at which group velocity is measured.",
        "frequency",
    )
    probe_distance: Positive = setting(24, "Distance over which group velocity is measured.", "length")
    calibration_times: Positives = setting(
        [20, 40, 60], "When plane waves calibrate the embedded model.", "time"
    )


class Layer(Section):
    width: Length = Field(description="Its mean width.")
    modulus: Modulus = Field(description="Its Young's modulus.")
    density: Density = Field(description="Its density.")


class Material(Section):
    """A bar given by its material, in any consistent units: by `layers`, or by the keys for two materials."""

    layers: Annotated[list[Layer], Field(min_length=1, max_length=100)] | None = setting(
        None, "The layers of one period, from left to right."
    )
    moduli: Moduli | None = setting(None, "In place of `layers`: Young's moduli of two materials.")
    densities: Densities | None = setting(None, "Their densities.")
    layer_size: Length | None = setting(None, "Half their period: the mean width of a layer.")
    disorder: Annotated[Number, Field(ge=0, le=1)] = setting(
        0, "Each width varies by up to this share of its mean."
    )
    volume_fraction: Annotated[Number, Field(gt=0, lt=1)] = setting(0.5, "Cell 2's share of the length.")
    curvature: Number | Literal["exact"] | None = setting(
        None, "R of the second constraint. Empty: the paper's for its own two bars, else `exact` (Bloch's)."
    )
    microstructure: Annotated[Whole, Field(ge=0)] = setting(0, "Which random layout the bar has.")

    si: bool = setting(False, "Label the results in SI units. A value with a unit turns this on.")

    @model_validator(mode="before")
    @classmethod
    def _units_mean_si(cls, entry: Any) -> Any:
        return entry | {"si": True} if isinstance(entry, dict) and _has_unit(entry) else entry

    @model_validator(mode="after")
    def _described_once(self) -> "Material":
        keys = ("moduli", "densities", "layer_size")
        given = [key for key in keys if getattr(self, key) is not None]
        if self.layers and (given or self.volume_fraction != 0.5):
            raise ValueError(f"give layers or {(given or ['volume_fraction'])[0]}, not both")
        if not self.layers and len(given) < len(keys):
            missing = " and ".join(key for key in keys if key not in given)
            raise ValueError(f"{missing}: required, unless you give layers, data or records")
        return self


def _optional(field: Any) -> Any:
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    unit = _SI.get(field.json_schema_extra["unit"])
    return (_in_si(unit, kind) if unit else kind) | None, None


MaterialBar: Any = create_model(
    "MaterialBar",
    __base__=Material,
    **{
        name: _optional(field)
        for name, field in Defaults.model_fields.items()
        if name != "disordered_packets"
    },
)


class Reading(Section):
    """What a file may leave unsaid."""

    variable: Text | None = setting(
        None, "The array or column that holds the wave. `u(time, x)` names its axes too."
    )
    dt: DataTime | None = setting(None, "Time between samples, if the file has no times.")
    positions: Annotated[list[DataPosition], Field(min_length=1)] | None = setting(
        None, "Each point's position, in the file's order."
    )


class DataBar(Reading):
    """A bar given by dense fields from elsewhere, in their units."""

    data: Files = Field(description="A file, a folder or pattern of them, or a list.")
    horizon: DataLength = Field(description="Reach of the kernel. Three periods of the microstructure suit.")
    degree: Degree | None = setting(None, "As under `defaults`.")
    lambda2: Positive | None = setting(None, "As under `defaults`.")
    density: DataDensity | None = setting(
        None, "Mean density. Empty: the file's `density` attribute, else 1."
    )
    wave_speed: DataSpeed | None = setting(None, "Speed of long waves. Turns the first constraint on.")
    curvature: DataCurvature | None = setting(None, "R. Turns the second constraint on; needs `wave_speed`.")
    held_out: list[Text] = setting([], "Cases that are kept from the fit, and predicted for validation.")


class RecordsBar(Reading):
    """A bar given by the records of a few sensors, in their units."""

    records: Files = Field(description="As `data`, with one case for each hit.")
    period: DataLength | None = setting(None, "Period of the layers. Empty: a uniform bar.")
    density: DataDensity | None = setting(None, "Mean density. It scales the kernel and forces. Empty: 1.")
    wave_speed: DataSpeed | None = setting(None, "Speed of long waves, if known. It is only checked.")
    held_out: list[Text] = setting(
        [], "Sensors that are kept from the fit and predicted, by column or position."
    )


class SquareCell(Section):
    size: Length = Field(description="The cell's side.")
    moduli: Annotated[list[Modulus], Field(min_length=1)] = Field(
        description="Shear moduli of the materials 0, 1, ..."
    )
    densities: Annotated[list[Density], Field(min_length=1)] = Field(description="Their densities.")
    pixels: Text | list[list[Whole]] | None = setting(
        None, "The material at each pixel: rows of numbers, an npy file or a PNG."
    )
    radius: Length | None = setting(
        None, "In place of `pixels`: a disc of material 1, in the middle of material 0."
    )

    @model_validator(mode="after")
    def _described_once(self) -> "SquareCell":
        if (self.pixels is None) == (self.radius is None):
            raise ValueError("give pixels or radius, and not both")
        if len(self.moduli) != len(self.densities) or (self.radius and len(self.moduli) != 2):
            raise ValueError("give as many moduli as densities, and two of each for a disc")
        if self.radius and self.radius > self.size / 2:
            raise ValueError("the radius must be at most half the size; use pixels for discs that overlap")
        return self


class Plane(Section):
    """A square lattice of cells in antiplane shear."""

    cell: SquareCell = Field(description="One cell of the lattice; see below.")
    points: Annotated[Whole, Field(ge=4, le=96)] | None = setting(
        None, "DNS points on a cell's side. Empty: as many as it needs."
    )
    training_cells: Annotated[Whole, Field(ge=12, le=96)] = setting(
        32, "Cells on a side of the largest training run."
    )
    validation_cells: Annotated[Whole, Field(ge=8, le=256)] = setting(
        64, "Cells on a side of the study's validation run."
    )


class Mcmc(Section):
    chains: Count = setting(4, "Independent chains for each bar, one job each.")
    steps: Count = setting(300_000, "Random-walk steps of each chain, burn-in included.")
    burn_in: Annotated[Whole, Field(ge=0)] = setting(10_000, "Steps that are discarded.")
    steps_per_draw: Count = setting(100, "Steps between stored draws, and the longest screened subchain.")
    delayed_acceptance: bool = setting(
        True, "Screen steps on a Gaussian. `false` is the paper's plain sampler."
    )
    proposal_scale: Positive = setting(0.75, "Factor on Haario's proposal covariance.")
    checkpoint_seconds: Positive = setting(30, "Time between a chain's checkpoints.")

    @property
    def sampler(self) -> dict[str, Any]:
        """The fields of a `Sampler`: what decides each draw, whatever the number and length of the chains."""
        return self.model_dump(exclude={"chains", "steps", "checkpoint_seconds"})


class Embedded(Section):
    enabled: bool = setting(True, "Calibrate and score the embedded model error.")
    members: Annotated[Whole, Field(ge=8)] = setting(256, "Members of the ensemble behind each band.")
    calibration_members: Annotated[Whole, Field(ge=4)] = setting(
        16, "Members at each trial of the parameters."
    )
    calibration_layouts: Count = setting(16, "Layouts of a disordered bar that calibrate it.")
    unseen_layouts: Count = setting(24, "Further layouts on which the models are scored.")
    ensemble_layouts: Annotated[Whole, Field(ge=2)] = setting(
        40, "Yet others, scored as the best possible forecast."
    )


def _kind_of_bar(entry: Any) -> str:
    keys = entry if isinstance(entry, dict) else getattr(type(entry), "model_fields", {})
    return next((f"<{key}>" for key in ("data", "records", "cell") if key in keys), "<material>")


AnyBar = Annotated[
    Annotated[DataBar, Tag("<data>")]
    | Annotated[RecordsBar, Tag("<records>")]
    | Annotated[Plane, Tag("<cell>")]
    | Annotated[MaterialBar, Tag("<material>")],
    Discriminator(_kind_of_bar),
]


class Options(Section):
    """What applies to every bar of a study, and to the one bar of `bnor.fit`."""

    seed: Annotated[Whole, Field(ge=0)] = setting(1, "The one seed from which all random numbers come.")
    max_values: Count = setting(100_000_000, "Most values in one bar's data, or in one simulation's grid.")
    defaults: Defaults = setting(Defaults(), "Grids and loadings.")
    mcmc: Mcmc = setting(Mcmc(), "The sampler.")
    embedded: Embedded = setting(Embedded(), "The embedded model error.")
