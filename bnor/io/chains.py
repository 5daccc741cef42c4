"""Running a chain so that it survives being killed, and the dataset that it leaves."""

import logging
import math
import time
from pathlib import Path

import numpy as np
import xarray as xr

from bnor.io.checkpoint import Checkpoint, UnusableCheckpointError, load_checkpoint, save_checkpoint
from bnor.io.netcdf import as_attributes, labelled
from bnor.model.kernel import KernelSpace
from bnor.sampling.chain import Sampler, Target, run, start
from bnor.support.arrays import Array

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_REPORTS = 10.0
_EXTRAS = ("value", "steps", "accepted", "stretches", "confirmed", "stretch")


def resumable_chain(
    target: Target,
    sampler: Sampler,
    steps: int,
    rng: np.random.Generator,
    path: Path,
    origin: dict[str, str],
    seconds_between_saves: float,
) -> Array:
    """One row for each draw: the point, then _EXTRAS. The rows are the same however often it is interrupted."""
    begun = _resume(path, origin)
    if begun is None:
        begun = Checkpoint(
            origin, start(target, sampler, rng), rng, np.empty((0, len(target.centre) + len(_EXTRAS)))
        )
    wanted = math.ceil(steps / sampler.steps_per_draw) - math.ceil(sampler.burn_in / sampler.steps_per_draw)
    count = len(begun.rows)
    rows = np.concatenate([begun.rows, np.empty((max(wanted - count, 0), begun.rows.shape[1]))])

    saved = reported = time.monotonic()
    for state in run(begun.state, target, sampler, steps, begun.rng):
        if state.steps - sampler.steps_per_draw >= sampler.burn_in:
            rows[count] = [*target.unwhiten(state.point), *(getattr(state, name) for name in _EXTRAS)]
            count += 1
        now, finished = time.monotonic(), state.steps >= steps
        if finished or now - saved > seconds_between_saves:
            save_checkpoint(path, Checkpoint(origin, state, begun.rng, rows[:count]))
            saved = time.monotonic()
        if finished or now - reported > _SECONDS_BETWEEN_REPORTS:
            logger.info("%d of %d steps (%.0f %%)", state.steps, steps, 100 * state.steps / steps)
            reported = now
    return rows[:wanted]


def _resume(path: Path, origin: dict[str, str]) -> Checkpoint | None:
    if not path.exists():
        return None
    try:
        checkpoint = load_checkpoint(path, origin)
    except UnusableCheckpointError as error:
        aside = path.replace(path.with_suffix(".refused"))
        logger.warning(
            "not using the checkpoint %s: %s. Starting afresh; it is kept as %s", path, error, aside.name
        )
        return None
    logger.info("resuming from step %d", checkpoint.state.steps)
    return checkpoint


def chain_dataset(space: KernelSpace, rows: Array, sampler: Sampler) -> xr.Dataset:
    points = rows[:, : -len(_EXTRAS)]
    value, steps, accepted, stretches, confirmed, stretch = rows[:, -len(_EXTRAS) :].T
    return labelled(
        as_attributes(space),
        draw=("draw", np.arange(len(rows)), "number of the draw"),
        m=("m", np.arange(space.degree + 1), "index of the Bernstein polynomial"),
        coefficients=("draw m", space.coefficients(points[:, :-1]), "Bernstein coefficients of the kernel"),
        log_sigma=("draw", points[:, -1], "logarithm of the noise scale"),
        lp=("draw", value, "log-posterior, up to a constant"),
        step=("draw", steps.astype(int), "random-walk step of the draw"),
        walk_acceptance=("", accepted[-1] / (len(rows) * sampler.steps_per_draw), "share of steps accepted"),
        exact_acceptance=(
            "",
            confirmed[-1] / stretches[-1] if stretches[-1] else np.nan,
            "share of screened stretches that the exact posterior accepted",
        ),
        stretch=(
            "",
            int(stretch[-1]) if sampler.delayed_acceptance else 1,
            "steps between exact evaluations",
        ),
    )
