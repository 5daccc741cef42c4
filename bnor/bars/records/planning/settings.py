"""The arguments of `bnor.plan`, checked."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bnor.bars.records.records import FEWEST_STATIONS
from bnor.media.cell import Cell
from bnor.paper.material import Layer, Material
from bnor.ways.settings import Count, Number, Whole, WithUnits, in_si

FARTHEST_CELL = 60  # from the struck end, that gets a sensor. The fit's scan resolves no longer a span.
_MOST_LAYERS = 4000  # of the whole bar, which is simulated layer by layer
_LARGEST_DISORDER = 0.1  # the fit takes it to first order
_AT_THE_END = 1e-9  # of the length, by which rounding may put a sensor past it

Position: Any = in_si("m", Number)


class PlanSettings(WithUnits):
    layers: Annotated[list[Layer], Field(min_length=1)]
    cells: Count
    sensors: Annotated[Whole, Field(ge=FEWEST_STATIONS)] | None
    positions: Annotated[list[Position], Field(max_length=FARTHEST_CELL)] | None
    noise: Annotated[Number, Field(gt=0, le=1)]
    disorder: Annotated[Number, Field(ge=0, le=_LARGEST_DISORDER)]
    quantity: Literal["displacement", "velocity", "acceleration"]
    seed: Annotated[Whole, Field(ge=0)]

    @property
    def cell(self) -> Cell:
        """The shortest that repeats to give the bar."""
        return replace(Material.model_validate({"layers": self.layers}).as_cell(), disorder=self.disorder)

    @property
    def length(self) -> float:
        return self.cells * sum(layer.width for layer in self.layers)

    @property
    def repeats(self) -> int:
        """Of `cell` in the bar."""
        return round(self.length / self.cell.period)

    @model_validator(mode="after")
    def _can_be_planned(self) -> Self:
        if self.cells * len(self.layers) > _MOST_LAYERS:
            raise ValueError(
                f"cells: the bar has more than {_MOST_LAYERS:,} layers; merge thin neighbours, or give fewer "
                f"cells, since those beyond the first {FARTHEST_CELL} matter little"
            )
        if not self.cell.has_stop_band:
            raise ValueError(
                "layers: no stop band opens where half a wave fills their period, so there is none to plan "
                "for; give layers whose impedances differ"
            )
        if self.positions is None:
            self._refuse_bad_count()
        else:
            self._refuse_bad_positions(self.positions)
        return self

    def _refuse_bad_count(self) -> None:
        if self.sensors is None:
            raise ValueError("sensors: give their number, or give positions")
        if self.sensors > (most := min(self.repeats, FARTHEST_CELL)):
            raise ValueError(
                f"sensors: each gets a cell of its own, so there is room for {most}; give fewer, or give positions"
            )

    def _refuse_bad_positions(self, positions: list[float]) -> None:
        if self.sensors not in (None, len(positions)):
            raise ValueError(f"sensors: it is {self.sensors}, for {len(positions)} positions; leave it out")
        if len(np.unique(positions)) < FEWEST_STATIONS:
            raise ValueError(f"positions: give at least {FEWEST_STATIONS} that differ")
        if min(positions) < 0 or max(positions) > self.length * (1 + _AT_THE_END):
            raise ValueError(
                f"positions: the bar runs from its struck end at 0 to {self.length:g}; give positions "
                "within it, in the unit of the layers' widths"
            )
