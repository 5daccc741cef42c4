"""Infer the embedded model error from long runs of the training plane waves."""

from dataclasses import replace

from _job import Job

from bnor.dns.design import Rig, TrainingDesign
from bnor.dns.experiments import on_steps, snapshots_over_layouts, training_cases
from bnor.dns.loadings import plane_wave
from bnor.embedded.calibration import calibrate
from bnor.embedded.ensemble import Background
from bnor.fit.laplace import laplace_fit
from bnor.io.embedded import embedded_dataset
from bnor.io.fits import minimum_of
from bnor.io.netcdf import read
from bnor.model.kernel import KernelSpace
from bnor.predict.loading import driven
from bnor.support.seeds import generator

DRAWS = 1000

with Job() as job:
    rig, design, space = (
        job.setting("rig", Rig),
        job.setting("training", TrainingDesign),
        job.setting("space", KernelSpace),
    )
    if rig.material.disorder:
        # The field carries the disorder, so the kernel must not: one layout's kernel has absorbed some.
        ordered = replace(rig, material=replace(rig.material, disorder=0))
        mode = laplace_fit(training_cases(ordered, design), space, job.settings["lambda2"])
    else:
        mode = minimum_of(read(job.input.mode))
    background = Background(space, rig.material, mode.point[:-1], mode.factor[:-1, :-1])

    drives = [plane_wave(omega, design.ramp, rig.speed) for omega in design.plane_waves]
    times, layouts = (
        on_steps(job.settings["times"], rig.dt),
        job.settings["layouts"] if rig.material.disorder else 1,
    )
    observed = snapshots_over_layouts(rig, design.half_length, drives, times, "calibration", layouts)
    job.log.info("simulated %d calibration runs", layouts * len(drives))

    levels = space.levels(times)
    loadings = [driven(drive, observed.shape[-1], levels[-1], space.dt) for drive in drives]
    rng = generator(job.settings["seed"], "calibration")
    parameters = calibrate(
        background, loadings, levels, observed, job.settings["members"], DRAWS, rng, job.log.info
    )
    job.save(embedded_dataset(background, parameters))
