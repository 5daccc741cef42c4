"""The keys of a bar that is given by its material."""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model, model_validator

from bnor.media.cell import Cell
from bnor.ways.options import Defaults
from bnor.ways.settings import (
    Density,
    EntryWithUnits,
    Length,
    Modulus,
    Number,
    Positive,
    Section,
    Whole,
    in_si,
    setting,
)
from bnor.ways.table import WAYS_IN

_MOST_LAYERS = 2000
_MOST_LAYERS_FOR_THE_PAPER = 100  # whose DNS must fit every layer with whole steps
_SI_UNITS = {"length": "m", "time": "s", "frequency": "rad/s"}

Pair = Annotated[list[Positive], Field(min_length=2, max_length=2)]
Moduli: Any = in_si("Pa", Pair)
Densities: Any = in_si("kg/m^3", Pair)


class Layer(Section):
    width: Length = Field(description="Its mean width.")
    modulus: Modulus = Field(description="Its Young's modulus.")
    density: Density = Field(description="Its density.")
    loss: Annotated[Number, Field(ge=0, le=1)] = setting(
        0, "Its loss factor, the same at every frequency. With any, the bar gets the lattice model alone."
    )


class Material(EntryWithUnits):
    """A bar given by its material, in any consistent units: by `layers`, or by the keys for two materials."""

    layers: Annotated[list[Layer], Field(min_length=1)] | None = setting(
        None,
        f"The layers of one period, from left to right: up to {_MOST_LAYERS:,}. "
        f"With more than {_MOST_LAYERS_FOR_THE_PAPER}, the bar gets the lattice model alone.",
    )
    moduli: Moduli | None = setting(None, "In place of `layers`: Young's moduli of two materials.")
    densities: Densities | None = setting(None, "Their densities.")
    layer_size: Length | None = setting(None, "Half their period: the mean width of a layer.")
    disorder: Annotated[Number, Field(ge=0, le=1)] = setting(
        0, "Each width varies by up to this share of its mean."
    )
    volume_fraction: Annotated[Number, Field(gt=0, lt=1)] = setting(
        0.5, "The second material's share of the length."
    )
    curvature: Number | Literal["exact"] | None = setting(
        None, "R of the second constraint. Empty: the paper's for its own two bars, else `exact` (Bloch's)."
    )
    microstructure: Annotated[Whole, Field(ge=0)] = setting(0, "Which random layout the bar has.")

    @model_validator(mode="after")
    def _described_once(self) -> "Material":
        keys = ("moduli", "densities", "layer_size")
        given = [key for key in keys if getattr(self, key) is not None]
        if self.layers and (given or self.volume_fraction != 0.5):
            raise ValueError(f"give layers or {(given or ['volume_fraction'])[0]}, not both")
        if not self.layers and len(given) < len(keys):
            missing = " and ".join(key for key in keys if key not in given)
            others = ", ".join(dict.fromkeys(way.key for way in WAYS_IN))
            raise ValueError(f"{missing}: required, unless you give one of {others}")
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
        if not self.layers:
            assert self.moduli and self.densities and self.layer_size
            return Cell.of_two_materials(
                self.moduli, self.densities, self.layer_size, self.disorder, self.volume_fraction
            )
        layers = [(layer.width, layer.modulus, layer.density, layer.loss) for layer in self.layers]
        # A cell that repeats itself has the stop bands of its shortest part, and none at its own period.
        count = next(n for n in range(1, len(layers) + 1) if layers[n:] + layers[:n] == layers)
        widths, moduli, densities, losses = zip(*layers[:count], strict=True)
        cell = Cell(widths, moduli, densities, self.disorder, losses if any(losses) else ())
        # So has one that is cut within a layer. With disorder the layer's two parts vary apart, so it stays.
        return cell if self.disorder else cell.shortest_repeat()


def suits_the_paper(cell: Cell) -> bool:
    return not cell.losses and len(cell.widths) <= _MOST_LAYERS_FOR_THE_PAPER


def _optional(field: Any) -> Any:
    """One of the `defaults`, as a key that a bar may set in its own units."""
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    unit = _SI_UNITS.get(field.json_schema_extra["unit"])
    return (in_si(unit, kind) if unit else kind) | None, None


MaterialBar: Any = create_model(
    "MaterialBar",
    __base__=Material,
    **{
        name: _optional(field)
        for name, field in Defaults.model_fields.items()
        if name != "disordered_packets"
    },
)
