"""`bnor.plan`: an experiment, before it is made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from bnor.api.plain import plain
from bnor.ways.model import warn_of_failures
from bnor.ways.table import way_named

if TYPE_CHECKING:
    from bnor import Plan


def plan(
    *,
    layers: Sequence[Mapping[str, Any]],
    cells: int,
    noise: float,
    sensors: int | None = None,
    positions: ArrayLike | None = None,
    quantity: Literal["displacement", "velocity", "acceleration"] = "velocity",
    disorder: float = 0.0,
    seed: int = 1,
) -> Plan:
    """Advise how to measure a layered bar with a few sensors, and forecast how well that gives its band stop.

        rig = bnor.plan(layers=[steel, epoxy], cells=30, sensors=6, noise=0.03)
        model = bnor.fit(records=rig.records(seed=0), period=rig.period)

    Args:
        layers: A guess of one period, from the struck end on, as `fit` takes it. Give each layer's `loss` too,
            since a bar that rings longer tells more.
        cells: How often the bar repeats those layers.
        noise: Each sample's, as a share of the RMS motion of the whole bar over the record.
        sensors: How many there are.
        positions: In place of `sensors`: where they are, from the struck end. These are judged, not moved.
        quantity: What they measure.
        disorder: Each layer's width varies by up to this share of its mean.
        seed: That of the search and of the rehearsals.

    Raises:
        InputError: An argument cannot be used.

    Warns:
        FitWarning: For each of the plan's `checks` that fails.
    """
    given = {
        "layers": layers,
        "cells": cells,
        "noise": noise,
        "sensors": sensors,
        "positions": positions,
        "quantity": quantity,
        "disorder": disorder,
        "seed": seed,
    }
    with threadpool_limits(1):  # the number of threads changes the rounding
        rig: Plan = way_named("records").part("planning.advice").plan(plain(given))
    warn_of_failures(rig.checks)
    return rig
