"""The results of a sweep: a few numbers for each member's models, gathered over the swept settings."""

import logging
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

import bnor
from bnor._util.arrays import even_grid
from bnor._util.netcdf import labelled, stacked
from bnor._util.units import SI, Units
from bnor.base import BarModel
from bnor.design import PacketDesign, Rig
from bnor.io.layout import MODEL_FILES
from bnor.readers.axes import in_unit
from bnor.scoring import Scoring
from bnor.simulation import Experiment, simulated_field
from bnor_study.packets import packet_drives
from bnor_study.sweep import Value

logger = logging.getLogger("bnor")

_LONG_WAVE = 0.01  # radians in a cell, at which dispersion changes the speed by about 1e-5

Unseen = dict[str, Any]  # the arguments of `score`


def unseen_of(given: Mapping[str, Any], max_values: int) -> Unseen:
    """Return what a member is scored on, from the job's setting: a material's design, a data bar's files, or none."""
    if "rig" in given:
        rig, packets = TypeAdapter(tuple[Rig, PacketDesign]).validate_python((given["rig"], given["packets"]))
        return _unseen_packets(rig, packets, max_values)
    if not given:
        return {}
    reading = {key: value for key, value in given["entry"].items() if key in Scoring.model_fields}
    return {"data": given["files"], "max_values": max_values, **reading}


def _unseen_packets(rig: Rig, design: PacketDesign, max_values: int) -> Unseen:
    """Return the validation packets below the band stop, on a bar that long waves just cross by the last time."""
    span = (0.0, rig.cell.wave_speed * design.times[-1])
    times = even_grid(0, design.times[-1], rig.dt)
    fields = []
    for omega, drive in zip(design.frequencies, packet_drives(rig, design), strict=True):
        if omega < rig.cell.stop_band[0]:
            loads = {"end_velocity": drive, "end_displacement": None, "force": None}
            experiment = Experiment(rig=rig, span=span, times=times, loads=loads, free=False)
            fields.append(
                simulated_field(experiment, max_values).expand_dims(case=[f"packet of {omega:.4g}"])
            )
    return {"data": fields, "period": rig.cell.period, "max_values": max_values} if fields else {}


def measures(files: Mapping[str, str], unseen: Unseen) -> xr.Dataset:
    """Return the numbers of one member, from its models' `files` by their names."""
    with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):  # `failed_checks` has them
        models = [bnor.load(file) for file in files.values()]
    rows = [_measures_of(model, name, unseen) for name, model in zip(files, models, strict=True)]
    return stacked(rows, ("model", list(files), "model")).assign_attrs(models[0]._units.attributes)


def _measures_of(model: Any, name: str, unseen: Unseen) -> xr.Dataset:
    speed = score = math.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        if isinstance(model, BarModel):
            speed = model.group_velocity([0])["mean"].item()
        elif isinstance(model, bnor.PlaneModel):
            speed = _speed_along_x(model)
        if unseen and isinstance(model, bnor.Posterior):
            try:
                score = model.score(**unseen)
            except bnor.InputError as error:
                logger.warning(
                    "the %s model gets no score here. Load it, and call its score: %s", name, error
                )
    for warning in caught or ():
        logger.info("the %s model: %s", name, warning.message)
    interval = getattr(model, "band_stop_range", None) or getattr(model, "band_stop_interval", [math.nan] * 2)
    failed = [key for key, check in model.checks.items() if not check.holds]
    return labelled(
        end=("end", ["low", "high"], "end of the interval"),
        band_stop=("", model.band_stop, "band stop"),
        band_stop_range=(
            "end",
            interval,
            "its 95 % interval, which for the paper's model is the refined one's",
        ),
        speed=("", speed, "speed of long waves"),
        score=("", score, "relative l2 error on unseen cases"),
        failed_checks=("", ", ".join(failed), "names of the checks that fail"),
    )


def _speed_along_x(plane: bnor.PlaneModel) -> float:
    k = _LONG_WAVE / float(plane.kernel()["xi_x"].diff("xi_x")[0])
    return plane.dispersion([[k, 0]])["mean"].item() / k


def gathered(
    grid: Mapping[str, Sequence[Value]], si_units: Mapping[str, str], members: Mapping[str, xr.Dataset]
) -> xr.Dataset:
    """Return the members' numbers over the grid. A model that a member lacks has NaN, and fails no check.

    Time and length each get the unit of the first member that has one. A member without one is taken to be in that.
    """
    own_units = [Units.of(each.attrs) for each in members.values()]
    time = next((each.time for each in own_units if each.time), "")
    x = next((each.x for each in own_units if each.x), "")
    units = own_units[0]._replace(time=time, x=x)
    models = [name for name in MODEL_FILES if any(name in each["model"] for each in members.values())]
    rows = [
        _converted(each, units).reindex(model=models, fill_value={"failed_checks": ""})
        for each in members.values()
    ]
    shape = tuple(map(len, grid.values()))
    over = " ".join(grid)
    variables = {
        "folder": (over, np.reshape(list(members), shape), "the member's folder, within the sweep's")
    }
    for name, first in rows[0].data_vars.items():
        values = np.array([row[name].values.tolist() for row in rows]).reshape(shape + first.shape)
        variables[str(name)] = (" ".join([over, *map(str, first.dims)]), values, first.attrs["long_name"])
    coordinates = {key: (key, values, f"the setting {key}") for key, values in grid.items()}
    sweep = labelled(rows[0].attrs | units.attributes, **coordinates, **variables).assign_coords(
        rows[0].coords
    )

    numeric = [key for key in grid if sweep[key].dtype.kind in "if"]
    of_results = {"band_stop": units.frequency, "band_stop_range": units.frequency, "speed": units.speed}
    of_settings = {key: _unit_of_setting(si_units[key], own_units) for key in numeric}
    for name, unit in (of_results | of_settings).items():
        if unit:
            sweep[name].attrs["units"] = unit
    return sweep.sortby(numeric)


def _converted(member: xr.Dataset, units: Units) -> xr.Dataset:
    """Return a member's numbers in these units. A sweep over files may well mix seconds and microseconds."""
    own = Units.of(member.attrs)
    time = in_unit(np.ones(()), own.time, units.time, "of another member")
    length = in_unit(np.ones(()), own.x, units.x, "of another member")
    converted = member.copy(deep=True)
    converted["band_stop"].values /= time
    converted["band_stop_range"].values /= time
    converted["speed"].values *= length / time
    return converted


def _unit_of_setting(si_unit: str, members: Sequence[Units]) -> str:
    """Return the unit of a setting's plain numbers, or nothing if the members have none or disagree."""
    found = set()
    for units in members:
        of_the_axes = {"m": units.x, "s": units.time, "m/s": units.speed, "rad/s": units.frequency}
        if si_unit in of_the_axes:
            found.add(of_the_axes[si_unit])
        elif units == SI:  # as a material's are. A file's axes say nothing of its unit of mass.
            found.add(si_unit)
    known = found - {""}
    return known.pop() if len(known) == 1 else ""
