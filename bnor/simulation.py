"""The DNS of `bnor.dns` for a user's own layers and loading, with its step chosen and its error estimated.

The DNS has three errors. Each layer is rounded to a whole number of time steps, so the step is first chosen to fit the
layers. The loads and the field are sampled, so that step is then halved until the field settles. The bar's length is
rounded too, up in one run and down in the next, so that the change between them shows that error as well.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from bnor._util.arguments import SAMPLE_UPDATES, Load, evaluated
from bnor._util.arrays import Array, even_grid, integrated, relative_error
from bnor._util.errors import InputError, warn
from bnor._util.netcdf import axes, labelled, with_units
from bnor.design import MOST_UPDATES, Rig, dns_updates, thin_layer_cure
from bnor.dns import Microstructure, layout_of, simulate
from bnor.materials import Cell

_EXACT_ENOUGH = 1e-5  # of `_rounding`. A wave's phase then drifts by 1 % of a radian in 160 periods.
_MOST_SEGMENTS = 500  # in the quickest layer, among the steps that are tried for that
_FEWEST_STEPS = 1000  # of the first run, so that a brief force is not missed by all its samples
_DRIVE_STEPS = 2**18  # since two runs' own samples of a jump in velocity can agree by chance
_FEWEST_SEGMENTS = 16  # of the bar in that run, however much longer than it a listed layer is
_SETTLED = 1e-3  # the field's relative change in a halving. Its error is then about a third of that.
_MOST_HALVINGS = 12  # after which a run has four million steps or more
_TOLERATED_ERROR = 0.01  # below the ripple of most layers, which no kernel follows anyway
_SAME_LENGTH = 1e-9  # relative
_AT_AN_INTERFACE = 5  # updates, since with a fine step the interfaces lie far apart in memory
# Updates that one run may spend on accuracy, as against MOST_UPDATES for any result at all.
_FOR_THE_WIDTHS = 5e8  # about a second
_FOR_A_HALVING = 5e9


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A `rig`'s bar over `span`, under the user's `loads`, and seen at `times`. Its far end is held or `free`."""

    rig: Rig
    span: tuple[float, float]
    times: Array
    loads: Mapping[str, Load]
    free: bool

    @property
    def length(self) -> float:
        """Return the bar's length."""
        return self.span[1] - self.span[0]

    @property
    def x(self) -> Array:
        """Return the points at which the field is given, which end at or just short of the far end."""
        x = even_grid(self.span[0], self.length, self.rig.dx)
        return x[x <= self.span[1] + _SAME_LENGTH * self.length]

    def updates(self, step: float) -> float:
        """Return the work of one run at this time step."""
        duration = self.times[-1]
        forced = duration if self.loads["force"] else 0
        crossing = self.length / self.rig.cell.speeds.min()
        setting_up = SAMPLE_UPDATES * (duration + crossing) / step  # the drive's samples, and the segments
        return dns_updates(self.rig.cell, step, self.length, _AT_AN_INTERFACE * duration, forced) + setting_up

    def layout(self, parts: int, short: bool) -> Microstructure:
        """Return the layers, with each step cut into `parts`. They end just past the span, or just `short` of it."""
        bar = layout_of(self.rig, self.span[0], self.length, parts=parts)
        if not short or bar.nodes[-1] < self.span[1] + _SAME_LENGTH * self.length:
            return bar
        interfaces = bar.interfaces[bar.interfaces < len(bar.impedances) - 1]
        return Microstructure(bar.nodes[:-1], bar.impedances[:-1], interfaces, bar.dt)

    def run(self, layout: Microstructure, times: Array) -> Array:
        """Return the displacement (time, x) of a layout at these `times`."""
        force = partial(evaluated, "force", self.loads["force"]) if self.loads["force"] else None
        return simulate(layout, None, times, self.x, end_displacement=self._end, force=force, free=self.free)

    def _end(self, t: Array) -> Array:
        """Return the left end's displacement at ascending times. Its velocity is integrated on a far finer grid."""
        steps = max(len(t), _DRIVE_STEPS)
        moved = integrated(
            partial(evaluated, "end_velocity", self.loads["end_velocity"]), steps, t[-1] / steps
        )
        given = evaluated("end_displacement", self.loads["end_displacement"], t)
        return given + np.interp(t, np.linspace(0, t[-1], steps + 1), moved)


def simulated_field(experiment: Experiment, max_values: int) -> xr.Dataset:
    """Return the dataset that `bnor.simulate` gives."""
    cell = experiment.rig.cell
    times = experiment.times
    if not times[-1]:
        raise InputError("times: the bar is at rest at time 0; give later ones")
    if cell.losses:
        raise InputError('loss: the DNS has none; leave it out, or predict with model="lattice", which has')
    if (values := len(times) * experiment.length / experiment.rig.dx) > max_values:
        raise InputError(
            f"dx: the field would hold {values:.3g} values, above max_values; ask for fewer times or points"
        )
    if not cell.disorder:  # a random layout is drawn in whole steps, so another step would make another bar
        experiment = replace(experiment, rig=replace(experiment.rig, dns_dt=_fitting_step(experiment)))
    field, layout, error = _settled(experiment)
    if error > _TOLERATED_ERROR:
        warn(
            f"the simulation's error may reach {min(error, 1):.0%}, since a finer step would take too long; make the "
            "loading smoother, shorten span or times, or give layers whose transit times are in simple ratios"
        )

    x = experiment.x
    dataset = labelled(
        {"density": cell.density, "faces": layout.stack.faces, "dns_dt": layout.dt, "error": error},
        **axes(time=times, x=x),
        displacement=("time x", field, "displacement"),
    )
    if force := experiment.loads["force"]:
        values_there = evaluated("force", force, x, times[:, None]).copy()
        dataset = dataset.assign(labelled(force=("time x", values_there, "body force per unit volume")))
    return with_units(dataset, experiment.rig.units)


def _fitting_step(experiment: Experiment) -> float:
    """Return the longest step that fits the layers all but exactly, or else the best of those that are cheap."""
    cell = experiment.rig.cell
    longest, *finer = (cell.transit_times.min() / np.arange(1, _MOST_SEGMENTS + 1)).tolist()
    steps = [longest, *(step for step in finer if experiment.updates(step) < _FOR_THE_WIDTHS)]
    return min(steps, key=lambda step: max(_rounding(cell, step), _EXACT_ENOUGH))


def _rounding(cell: Cell, step: float) -> float:
    """Return the relative error of a wave's speed, from layers of whole steps: twice their errors' root sum square."""
    segments = cell.transit_times / step
    return 0.0 if cell.disorder else 2 * float(np.linalg.norm(np.round(segments) - segments) / segments.sum())


def _settled(experiment: Experiment) -> tuple[Array, Microstructure, float]:
    """Return the field once halving the step hardly changes it, with its layout and its error."""
    cell = experiment.rig.cell
    step = experiment.rig.dns_dt
    times = experiment.times
    crossing = experiment.length / cell.speeds.max()
    parts = math.ceil(step * max(_FEWEST_STEPS / times[-1], _FEWEST_SEGMENTS / crossing))
    if (updates := experiment.updates(step / (2 * parts))) > MOST_UPDATES:
        cure = thin_layer_cure(cell) or "shorten span or times"
        raise InputError(
            f"layers: a DNS at the step {step:.3g} would take {updates:.2g} cell updates; {cure}"
        )
    layout = experiment.layout(parts, short=False)
    field = experiment.run(layout, times)
    rounding = _rounding(cell, step)
    drift = _change(experiment.run(layout, times * (1 - rounding)), field) if rounding else 0.0
    for halving in range(_MOST_HALVINGS):
        parts *= 2
        layout = experiment.layout(parts, short=halving % 2 == 0)
        coarser = field
        field = experiment.run(layout, times)
        change = _change(coarser, field)
        if change < _SETTLED or not field.any() or experiment.updates(step / (2 * parts)) > _FOR_A_HALVING:
            break
    if not field.any():
        raise InputError(
            "the loading is zero wherever it was sampled; check its units against span and times"
        )
    return field, layout, float(np.nansum([change, drift]))


def _change(other: Array, field: Array) -> float:
    return float(relative_error(other.ravel(), field.ravel()))
