"""A bar refitted under one other reading of the paper, up to the mode, with its packets' errors."""

import logging

import numpy as np
import xarray as xr

from bnor._util.arrays import relative_error
from bnor._util.errors import InputError
from bnor._util.netcdf import axes, labelled
from bnor.dns import training_cases
from bnor.kernel import band_stop, is_stable
from bnor.posterior import fit_kernel
from bnor.prior import users_prior
from bnor.solver import solve
from bnor_study.packets import packet_problem, wave_packets
from bnor_study.variants import Variant

logger = logging.getLogger("bnor")


def refit(variant: Variant) -> xr.Dataset:
    """Return the band stop and the packets' errors at a variant's mode, which are NaN if it cannot be fitted."""
    bar = variant.bar
    space = variant.bar.space
    packets = wave_packets(bar.rig, bar.packets, space.reach)
    try:
        coefficients = fit_kernel(
            training_cases(bar.rig, bar.training), space, bar.lambda2, users_prior(space, bar.prior)
        ).coefficients
    except InputError as error:  # a reading under which nothing fits is a result too
        logger.warning("%s", error)
        stop = np.nan
        stable = False
        errors = np.full(packets.displacement.shape[:2], np.nan)
    else:
        stencil = space.stencil(coefficients)
        levels = space.levels(packets.time)
        problems = [
            packet_problem(bar.rig, bar.packets, packets, packet, space, coefficients)
            for packet in range(len(packets.omega))
        ]
        fields = [solve(problem, stencil[None], levels)[0][0] for problem in problems]
        stop = band_stop(space, coefficients)
        stable = is_stable(stencil)
        errors = relative_error(np.array(fields), packets.displacement)
    return labelled(
        bar.rig.units.attributes,
        **axes(omega=packets.omega, time=packets.time),
        setting=("", variant.setting, "setting that was changed"),
        value=("", variant.value, "its value"),
        band_stop=("", stop, "band stop of the mode"),
        exact_edge=("", bar.rig.cell.stop_band[0], "Bloch's band edge, without disorder"),
        stable=("", stable, "whether a stable kernel was found"),
        error=("omega time", errors, "relative l2 error of the packet"),
    )
