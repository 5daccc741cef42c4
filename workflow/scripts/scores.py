"""Score every model's bands on the packets."""

import numpy as np
from _job import Job

from bnor.embedded.scoring import score_ensemble, score_gaussian
from bnor.io.embedded import scores_dataset
from bnor.io.netcdf import read
from bnor.io.predictions import draws_of, stack
from bnor.io.simulations import packets_of
from bnor.model.solver import problem_from_rest
from bnor.predict.bands import predict

with Job() as job:
    draws, simulated = draws_of(read(job.input.posterior, "thinned")), read(job.input.truth)
    layouts, members, collar = (
        packets_of(simulated),
        read(job.input.members)["members"].values,
        draws.space.reach,
    )
    omega, time, size = layouts[0].omega, layouts[0].time, len(layouts[0].x)
    levels = draws.space.levels(time)
    rows = []
    for packet in range(len(omega)):
        truths = np.array([layout.displacement[packet] for layout in layouts])
        predictions = [
            predict(draws, problem_from_rest(size, layout.collars[packet]), levels) for layout in layouts
        ]
        means = np.array([prediction.mean for prediction in predictions])
        scores = {
            model: score_gaussian(means, np.array([p.deviations[model] for p in predictions]), truths, collar)
            for model in predictions[0].deviations
        }
        scores["embedded"] = score_ensemble(members[packet].astype(float), truths, collar)
        if "ensemble" in simulated:
            scores["dns_ensemble"] = score_ensemble(simulated["ensemble"].values[:, packet], truths, collar)
        rows.append(scores_dataset(time, scores))
        job.log.info("scored packet %d of %d", packet + 1, len(omega))
    job.save(stack(rows, ("omega", omega, "angular frequency")).assign_attrs(layouts=len(layouts)))
