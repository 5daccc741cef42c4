"""From a simulated bar to its calibrated embedded model."""

from collections.abc import Callable
from dataclasses import replace

from bnor.dns.experiments import on_steps, snapshots_over_layouts
from bnor.dns.loadings import plane_wave
from bnor.paper.bar import CalibrationDesign
from bnor.paper.embedded.calibration import calibrate
from bnor.paper.embedded.ensemble import Background, EmbeddedModel
from bnor.paper.fit.density import kernel_gaussian
from bnor.paper.fit.kernel_fit import fit_kernel
from bnor.paper.fit.optimise import Minimum
from bnor.paper.predict.loading import driven
from bnor.paper.training import training_cases
from bnor.support.seeds import generator

_DRAWS = 1000


def calibrate_model_error(
    design: CalibrationDesign, mode: Minimum | None, report: Callable[[str], None] = lambda message: None
) -> EmbeddedModel:
    """Infer the embedded model's parameters. `mode` is the bar's own; a disordered bar does without it."""
    rig = design.rig
    training = design.training
    space = design.space
    if mode is None or rig.cell.disorder:
        # The field carries the disorder, so the kernel must not: one layout's kernel has absorbed some.
        ordered = replace(rig, cell=replace(rig.cell, disorder=0))
        mode = fit_kernel(training_cases(ordered, training), space, design.lambda2).mode
    background = Background(space, rig.cell, *kernel_gaussian(mode))

    drives = [plane_wave(omega, training.ramp, rig.speed) for omega in training.plane_waves]
    times = on_steps(design.times, rig.dt)
    layouts = design.layouts if rig.cell.disorder else 1
    observed = snapshots_over_layouts(rig, training.half_length, drives, times, "calibration", layouts)
    levels = space.levels(times)
    loadings = [driven(drive, observed.shape[-1], levels[-1], space.dt) for drive in drives]
    rng = generator(rig.seed, "calibration")
    parameters = calibrate(
        background, loadings, levels, observed, members=design.members, draws=_DRAWS, rng=rng, report=report
    )
    return EmbeddedModel(background, parameters)
