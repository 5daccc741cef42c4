"""Bands for stored cases: two training examples, or all that were held out."""

import numpy as np
from _job import Job

from bnor.io.cases import read_cases
from bnor.io.netcdf import labelled, read
from bnor.io.predictions import comparison_dataset, draws_of, stack
from bnor.model.misfit import Misfit
from bnor.model.solver import case_problem
from bnor.predict.bands import predict

with Job() as job:
    draws, nor = draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    cases, _ = read_cases(job.input.cases)
    space, last = draws.space, len(cases.time) - 1
    chosen, overview = list(range(len(cases.names))), labelled()
    if job.settings["examples"]:
        squares = Misfit(cases, space.reach, space.density)
        errors = np.sqrt(np.maximum(squares.sums(space.stencil(draws.mean))[0], 0) / squares.data_sums)
        forced = np.array([force.any() for force in cases.force])
        overview = labelled(
            training_error=("training_case", errors, "relative l2 error over the window"),
            forced=("training_case", forced, "whether the case has a body force"),
        )
        # The middle one of the forced cases and of the others; of a single kind, the first and the last.
        kinds = [np.flatnonzero(forced), np.flatnonzero(~forced)]
        chosen = (
            [kind[(len(kind) - 1) // 2] for kind in kinds]
            if all(map(len, kinds))
            else sorted({0, chosen[-1]})
        )

    levels, rows = np.array([last // 2, last]), []
    for case in chosen:
        problem = case_problem(cases, case, space.reach, space.density)
        prediction, truth = predict(draws, problem, levels), cases.displacement[case, levels]
        rows.append(
            comparison_dataset(space, problem, levels, cases.x, prediction, prediction.bands(), nor, truth)
        )
    compared = stack(rows, ("case", [cases.names[case] for case in chosen], "name of the case"))
    job.save(compared.merge(overview).assign_attrs(truth=job.settings["truth"]))
