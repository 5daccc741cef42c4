"""Bands of every model for the validation packets."""

from _job import Job

from bnor.embedded.ensemble import ensemble_quantiles
from bnor.io.netcdf import read
from bnor.io.predictions import comparison_dataset, draws_of, stack
from bnor.io.simulations import packets_of
from bnor.model.solver import problem_from_rest
from bnor.predict.bands import predict
from bnor.predict.draws import QUANTILES

with Job() as job:
    draws, nor = draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    [packets] = packets_of(read(job.input.packets))
    members = read(job.input.members[0])["members"].values if job.input.members else None
    levels = draws.space.levels(packets.time)
    rows = []
    for packet, truth in enumerate(packets.displacement):
        problem = problem_from_rest(len(packets.x), packets.collars[packet])
        prediction = predict(draws, problem, levels)
        bands = prediction.bands()
        if members is not None:
            bands["embedded"] = ensemble_quantiles(members[packet].astype(float), QUANTILES)
        rows.append(
            comparison_dataset(draws.space, problem, levels, packets.x, prediction, bands, nor, truth)
        )
    job.save(stack(rows, ("omega", packets.omega, "angular frequency")).assign_attrs(truth="DNS"))
