"""Bands for stored cases: two training examples, or all that were held out."""

import numpy as np
from _job import Job

from bnor.io.cases import read_cases
from bnor.io.netcdf import read
from bnor.io.predictions import comparison_dataset, draws_of, stack
from bnor.model.solver import case_problem
from bnor.predict.bands import predict

with Job() as job:
    draws, nor = draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    cases, _ = read_cases(job.input.cases)
    chosen = list(range(len(cases.names)))
    if job.settings["examples"]:
        # The middle one of the forced cases and of the others; of a single kind, the first and the last.
        forced = np.array([force.any() for force in cases.force])
        kinds = [np.flatnonzero(forced), np.flatnonzero(~forced)]
        chosen = [kind[(len(kind) - 1) // 2] for kind in kinds] if all(map(len, kinds)) else sorted({0, chosen[-1]})

    levels = np.array([len(cases.time) // 2, len(cases.time) - 1])
    rows = []
    for case in chosen:
        problem = case_problem(cases, case, draws.space.reach, draws.space.density)
        prediction, truth = predict(draws, problem, levels), cases.displacement[case, levels]
        rows.append(comparison_dataset(draws.space, problem, levels, cases.x, prediction, prediction.bands(), nor, truth))
    names = [cases.names[case] for case in chosen]
    job.save(stack(rows, ("case", names, "name of the case")).assign_attrs(truth=job.settings["truth"]))
