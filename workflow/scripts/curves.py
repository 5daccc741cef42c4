"""The kernel, its dispersion and its group velocity with their bands, and the kernel as a table."""

import numpy as np
from _job import Job

from bnor.io.netcdf import as_attributes, labelled, read
from bnor.io.predictions import QUANTILE, curve_dataset, draws_of, write_kernel_table
from bnor.model.dispersion import band_stop, is_stable
from bnor.predict import curves
from bnor.predict.draws import Draws

with Job() as job:
    draws, nor = draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    space, stop = draws.space, curves.band_stop_bands(draws)
    makers = {
        "kernel": curves.kernel_curve,
        "dispersion": curves.dispersion_curve,
        "group_velocity": curves.group_velocity_curve,
    }
    groups = {}
    for name, make in makers.items():
        curve = make(draws, None)
        dataset = curve_dataset(name, curve).assign_attrs(as_attributes(space))
        deterministic = make(Draws(space, nor[None], np.zeros(1)), curve.points).mean
        groups[name] = dataset.assign(
            nor=dataset["mean"].copy(data=deterministic).assign_attrs(long_name="from NOR")
        )

    matrix, targets = space.constraints
    miss = np.abs(matrix @ draws.mean - targets).max() / targets[0] if len(targets) else np.nan
    groups["properties"] = labelled(
        quantile=QUANTILE,
        band_stop=("", stop.mean, "band stop of the mean kernel"),
        band_stop_bands=("quantile", stop.bands, "push-forward quantiles of the band stop"),
        nor_band_stop=("", band_stop(space, nor), "band stop of the NOR kernel"),
        stable=("", is_stable(space.stencil(draws.mean)), "whether the mean kernel is stable"),
        nor_stable=("", is_stable(space.stencil(nor)), "whether the NOR kernel is stable"),
        constraint_error=("", miss, "largest miss of a constraint, over the second moment"),
    )
    write_kernel_table(job.output.table, draws)
    job.save(groups, job.output.curves)
