"""Refit a bar under one other reading, up to the mode, and predict its packets."""

import numpy as np
from _job import Job

from bnor.config.variants import Variant
from bnor.dns.experiments import training_cases, wave_packets
from bnor.fit.laplace import laplace_fit
from bnor.io.netcdf import labelled
from bnor.io.simulations import packet_coordinates
from bnor.model.dispersion import band_stop, is_stable
from bnor.model.solver import problem_from_rest, solve
from bnor.support.arrays import relative_error
from bnor.support.errors import InputError

with Job() as job:
    variant = job.setting("variant", Variant)
    bar, space = variant.bar, variant.bar.space
    packets = wave_packets(bar.rig, bar.packets, space.reach)
    try:
        coefficients = space.coefficients(
            laplace_fit(training_cases(bar.rig, bar.training), space, bar.lambda2).point[:-1]
        )
    except InputError as error:  # a reading under which nothing fits is a result too
        job.log.warning("%s", error)
        stop, stable, errors = np.nan, False, np.full(packets.displacement.shape[:2], np.nan)
    else:
        stencil, levels = space.stencil(coefficients), space.levels(packets.time)
        fields = [
            solve(problem_from_rest(len(packets.x), c), stencil[None], levels)[0][0] for c in packets.collars
        ]
        stop, stable = band_stop(space, coefficients), is_stable(stencil)
        errors = relative_error(np.array(fields), packets.displacement)
    dataset = labelled(
        **packet_coordinates(packets),
        setting=("", variant.setting, "setting that was changed"),
        value=("", variant.value, "its value"),
        band_stop=("", stop, "band stop of the mode"),
        exact_edge=("", bar.rig.material.stop_band[0], "Bloch's band edge, without disorder"),
        stable=("", stable, "whether a stable kernel was found"),
        error=("omega time", errors, "relative l2 error of the packet"),
    )
    job.save(dataset.drop_vars("x"))
