"""The settings of the paper's method: `Options`, which apply to every bar, and the keys of a bar given by its material.

`make docs` copies their descriptions into docs/settings.md. The Snakefile imports this module, so it must stay light.
"""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    create_model,
    model_validator,
)

from bnor._util import schema
from bnor._util.arrays import Array
from bnor._util.schema import Count, Degree, Number, Positive, Positives, Section, Whole, in_si, setting
from bnor.bases import BasisFunction
from bnor.kernel import BasisName
from bnor.materials import Cell

FEWEST_DRAWS = 50  # of a chain. With fewer, R-hat and the ESS cannot be estimated.
_MOST_LAYERS = 2000
_MOST_LAYERS_FOR_THE_PAPER = 100  # whose DNS must fit every layer with whole steps
_ROUNDING = 1e-8  # by which a computed covariance may be asymmetric, over its largest entry
_SI_UNITS = {"length": "m", "time": "s", "frequency": "rad/s"}

_Pair = Annotated[list[Positive], Field(min_length=2, max_length=2)]
_Natural = Annotated[Whole, Field(ge=0)]
_NonNegative = Annotated[Number, Field(ge=0)]
_Share = Annotated[Number, Field(ge=0, le=1)]
_Fraction = Annotated[Number, Field(gt=0, lt=1)]
_IN_PASCALS = schema.Unit("Pa")
_Moduli: Any = in_si("Pa", _Pair)
_Densities: Any = in_si("kg/m^3", _Pair)


class Gaussian(Section):
    """A user's Gaussian prior on the kernel's coefficients, which have the unit of a modulus."""

    mean: Annotated[list[Number] | Number, _IN_PASCALS] = setting(
        0.0, "One value for all the coefficients, or one for each."
    )
    std: Annotated[list[Positive] | Positive | None, _IN_PASCALS] = setting(
        None, "Their standard deviation, likewise."
    )
    covariance: list[list[Number]] | None = setting(None, "In place of `std`: their covariance matrix.")

    @model_validator(mode="after")
    def _has_one_spread(self) -> "Gaussian":
        if (self.std is None) == (self.covariance is None):
            raise ValueError("give either std or covariance")
        if self.covariance is not None:
            if {len(row) for row in self.covariance} != {len(self.covariance)}:
                raise ValueError("covariance: give a square matrix")
            matrix = np.array(self.covariance)
            if not np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING * np.abs(matrix).max()):
                raise ValueError(
                    "covariance: it is not symmetric; give the matrix itself, and no factor of it"
                )
            try:
                self.root(len(matrix))
            except np.linalg.LinAlgError:
                raise ValueError(
                    "covariance: it is not positive definite; add a little to its diagonal"
                ) from None
        return self

    def mismatch(self, size: int) -> str | None:
        """Return why it does not suit a basis of `size` functions, or None if it does."""
        for key, value in self:
            if isinstance(value, list) and len(value) != size:
                return (
                    f"its {key} is for {len(value)} coefficients, and the basis has {size}; give one for each"
                )
        return None

    def root(self, size: int) -> Array:
        """Return the Cholesky factor of its covariance, for `size` coefficients."""
        return np.linalg.cholesky(self.covariance) if self.covariance else np.eye(size) * np.array(self.std)


def _as_basis(value: Any) -> Any:
    if callable(value) or (isinstance(value, str) and value in get_args(BasisName)):
        return value
    raise ValueError(f"should be {', '.join(get_args(BasisName))}, or in Python a function")


def _as_prior(value: Any) -> Any:
    if value is None or value == "paper":
        return None
    if isinstance(value, dict | Gaussian):
        return Gaussian.model_validate(value)
    if callable(value):
        return value
    raise ValueError("should be paper, a Gaussian such as {mean: 0, std: 100}, or in Python a function")


def _as_lambda2(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "corner"):
        return value
    try:
        return TypeAdapter(Positive, config=Section.model_config).validate_python(value)
    except ValidationError:
        raise ValueError("should be a number greater than 0, or corner") from None


PacketEnd = Literal["collar", "drive"]
_AS_IT_IS = PlainSerializer(lambda value: value)
Basis = Annotated[BasisName | BasisFunction, PlainValidator(_as_basis), _AS_IT_IS]
# "corner" is the strength that the corner of step 1c's own L-curve gives, however weak that is.
Lambda2 = Annotated[float | Literal["corner"] | None, PlainValidator(_as_lambda2), _AS_IT_IS]
# None stands for the paper's prior.
Prior = Annotated[Gaussian | Callable[[Array], float] | None, PlainValidator(_as_prior), _AS_IT_IS]


def prior_problems(prior: Prior, lambda2: Lambda2, size: int | None) -> Iterator[tuple[str, str]]:
    """Yield the key and the cause if a user's prior cannot be used. The basis's `size` may not be known yet."""
    if prior is not None and lambda2 is not None:
        yield (
            "lambda2",
            "it is the strength of the paper's prior, which `prior` replaces; leave one of them out",
        )
    if isinstance(prior, Gaussian) and size and (cause := prior.mismatch(size)):
        yield "prior", cause


class Defaults(Section):
    """The grids and loadings, in the paper's units. A bar scales them to its period and band edge, or sets its own."""

    dx: Positive = setting(0.05, "Grid spacing of the nonlocal model.", "length")
    dt: Positive = setting(0.02, "Time step of the nonlocal model.", "time")
    dns_dt: Positive = setting(
        0.01, "Longest DNS step. It is shortened until all layers fit to 0.5 %.", "time"
    )
    horizon: Positive = setting(1.2, "Reach of the kernel.", "length")
    basis: Basis = setting(
        "bernstein", "The kernel's [basis](extending.md#a-basis): `bernstein`, `bspline` or `bonds`."
    )
    degree: Degree = setting(24, "Degree of `bernstein`, 3 to 60. `bspline` has as many functions as that.")
    lambda2: Lambda2 = setting(
        None,
        "Strength of the paper's prior. Empty: from step 1c. `corner`: from that step as the paper prints it.",
    )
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
    plane_wave_start: _NonNegative = setting(30, "When the plane waves' window opens.", "time")
    ramp: Positive = setting(15, "Time that a plane wave takes to reach full strength.", "time")
    packet_half_length: Positive = setting(133.3, "Half the length of the validation bar.", "length")
    packets: Positives = setting([2, 3.9, 5], "Angular frequencies of the validation packets.", "frequency")
    disordered_packets: Positives = setting([1, 2, 3, 4], "The same, for bars with disorder.", "frequency")
    packet_times: Positives = setting([20, 100], "When the packets are compared.", "time")
    packet_width: Positive = setting(5, "Duration of a packet's Gaussian envelope.", "time")
    packet_end: PacketEnd = setting(
        "collar",
        "What the model is given of a packet: the DNS's `collar`, or the end's `drive` and a mirror.",
    )
    probes: Positives = setting(
        [0.25 * k for k in range(2, 21)],
        "Angular frequencies at which group velocity is measured.",
        "frequency",
    )
    probe_distance: Positive = setting(24, "Distance over which group velocity is measured.", "length")
    calibration_times: Positives = setting(
        [20, 40, 60], "When plane waves calibrate the embedded model.", "time"
    )


def draw_count(steps: int, burn_in: int, steps_per_draw: int) -> int:
    """Return how many draws a chain of so many `steps` stores after its burn-in."""
    return math.ceil(steps / steps_per_draw) - math.ceil(burn_in / steps_per_draw)


class Mcmc(Section):
    """The settings of the Markov chains."""

    chains: Count = setting(4, "Independent chains for each bar, one job each.")
    steps: Count = setting(300_000, "Random-walk steps of each chain, burn-in included.")
    burn_in: _Natural = setting(10_000, "Steps that are discarded.")
    steps_per_draw: Count = setting(
        100, "Steps between stored draws, and the longest subchain on the surrogate."
    )
    delayed_acceptance: bool = setting(
        True, "Take subchains on a Gaussian surrogate. `false` is the paper's plain sampler."
    )
    proposal_scale: Positive = setting(0.75, "Factor on Haario's proposal covariance.")
    checkpoint_seconds: Positive = setting(30, "Time between a chain's checkpoints.")

    @property
    def sampler(self) -> dict[str, Any]:
        """Return the fields of a `Sampler`, which decide each draw whatever the number and length of the chains."""
        return self.model_dump(exclude={"chains", "steps", "checkpoint_seconds"})

    @property
    def shape(self) -> tuple[int, int]:
        """Return the number of chains, and of the draws that each stores."""
        return self.chains, draw_count(self.steps, self.burn_in, self.steps_per_draw)

    def problems(self) -> Iterator[str]:
        """Yield a message if the chains would store too few draws."""
        least = self.burn_in + FEWEST_DRAWS * self.steps_per_draw
        if self.steps < least:
            yield f"mcmc.steps: too few for {FEWEST_DRAWS} draws; with this burn_in and steps_per_draw it takes {least}"


class Embedded(Section):
    """The settings of the embedded model error."""

    enabled: bool = setting(True, "Calibrate and score a material's embedded model error.")
    members: Annotated[Whole, Field(ge=8)] = setting(256, "Members of the ensemble behind each error band.")
    calibration_members: Annotated[Whole, Field(ge=4)] = setting(
        16, "Members at each trial of the parameters."
    )
    calibration_layouts: Count = setting(16, "Layouts of a disordered bar that calibrate it.")
    unseen_layouts: Count = setting(24, "Further layouts on which the models are scored.")
    ensemble_layouts: Annotated[Whole, Field(ge=2)] = setting(
        40, "Yet others, scored as the best possible forecast."
    )


class Options(Section):
    """What applies to every bar of a study, and to the one bar of `bnor.fit`."""

    seed: _Natural = setting(1, "The one seed from which all random numbers come.")
    max_values: Count = setting(100_000_000, "Most values in one bar's data, or in one simulation's grid.")
    defaults: Defaults = setting(Defaults(), "Grids and loadings.")
    mcmc: Mcmc = setting(Mcmc(), "The sampler.")
    embedded: Embedded = setting(Embedded(), "The embedded model error.")


class Layer(Section):
    """One layer of a bar's cell."""

    width: schema.Length = Field(description="Its mean width.")
    modulus: schema.Modulus = Field(description="Its Young's modulus.")
    density: schema.Density = Field(description="Its density.")
    loss: _Share = setting(
        0, "Its loss factor, the same at every frequency. With any, the bar gets the lattice model alone."
    )


class Material(schema.EntryWithUnits):
    """A bar given by its material, in any consistent units: by `layers`, or by the keys for two materials."""

    layers: Annotated[list[Layer], Field(min_length=1)] | None = setting(
        None,
        f"The layers of one period, from left to right: up to {_MOST_LAYERS:,}. "
        f"With more than {_MOST_LAYERS_FOR_THE_PAPER}, the bar gets the lattice model alone.",
    )
    moduli: _Moduli | None = setting(None, "In place of `layers`: Young's moduli of two materials.")
    densities: _Densities | None = setting(None, "Their densities.")
    layer_size: schema.Length | None = setting(None, "Half their period: the mean width of a layer.")
    disorder: _Share = setting(0, "Each width varies by up to this share of its mean.")
    volume_fraction: _Fraction = setting(0.5, "The second material's share of the length.")
    curvature: Annotated[Number | Literal["exact"] | None, schema.Unit("m*s")] = setting(
        None, "R of the second constraint. Empty: the paper's for its own two bars, else `exact` (Bloch's)."
    )
    prior: Prior = setting(
        None, "A Gaussian [prior](extending.md#a-prior) of your own. Empty, or `paper`: the paper's."
    )
    microstructure: _Natural = setting(0, "Which random layout the bar has.")

    @model_validator(mode="after")
    def _described_once(self) -> "Material":
        keys = ("moduli", "densities", "layer_size")
        given = [key for key in keys if getattr(self, key) is not None]
        if self.layers and (given or self.volume_fraction != 0.5):
            raise ValueError(f"give layers or {(given or ['volume_fraction'])[0]}, not both")
        if not self.layers and len(given) < len(keys):
            missing = " and ".join(key for key in keys if key not in given)
            raise ValueError(f"{missing}: required, unless you give one of layers, data, records, cell, scan")
        if len(self.layers or ()) > _MOST_LAYERS:
            raise ValueError(
                f"layers: give at most {_MOST_LAYERS:,}; merge thin neighbours, or give one period alone"
            )
        if self.disorder and not suits_the_paper(self.as_cell()):
            raise ValueError(
                f"disorder: only the paper's model takes it, and that takes no loss and at most "
                f"{_MOST_LAYERS_FOR_THE_PAPER} layers; leave one of them out"
            )
        return self

    def as_cell(self) -> Cell:
        """Return the shortest period of the layers."""
        if not self.layers:
            assert self.moduli and self.densities and self.layer_size
            sizes = (self.layer_size, self.disorder, self.volume_fraction)
            return Cell.of_two_materials(self.moduli, self.densities, *sizes)
        layers = [(layer.width, layer.modulus, layer.density, layer.loss) for layer in self.layers]
        # A cell that repeats itself has the stop bands of its shortest part, and none at its own period.
        count = next(n for n in range(1, len(layers) + 1) if layers[n:] + layers[:n] == layers)
        widths, moduli, densities, losses = zip(*layers[:count], strict=True)
        cell = Cell(widths, moduli, densities, self.disorder, losses if any(losses) else ())
        # So has one that is cut within a layer. With disorder the layer's two parts vary apart, so it stays.
        return cell if self.disorder else cell.shortest_repeat()


def suits_the_paper(cell: Cell) -> bool:
    """Return whether the paper's model takes these layers. Others get the lattice model alone."""
    return not cell.losses and len(cell.widths) <= _MOST_LAYERS_FOR_THE_PAPER


def _optional(field: Any) -> Any:
    """Return the type and the default of one of the `defaults`, as a key that a bar may set in its own units."""
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    unit = _SI_UNITS.get(field.json_schema_extra["unit"])
    return (in_si(unit, kind) if unit else kind) | None, None


# A material's entry under `bars`: its own keys, and any of the `defaults`.
MaterialBar: Any = create_model(
    "MaterialBar",
    __base__=Material,
    **{key: _optional(field) for key, field in Defaults.model_fields.items() if key != "disordered_packets"},
)
