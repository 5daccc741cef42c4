"""Merge a bar's chains, judge them and thin them."""

from _job import Job

from bnor.io.cases import read_cases
from bnor.io.merge import merge_chains
from bnor.io.netcdf import read

with Job() as job:
    cases, _ = read_cases(job.input.training)
    attributes = {"highest_trained_frequency": cases.turns().max() / cases.dt, **job.settings["material"]}
    groups = merge_chains([read(path) for path in job.input.chains], attributes)
    diagnostics = groups["diagnostics"]
    job.log.info(
        "R-hat %.4f, multivariate ESS %.0f", diagnostics["rhat"].max(), diagnostics["multivariate_ess"]
    )
    if not diagnostics["converged"]:
        job.log.warning(diagnostics.attrs["warning"])
    job.save(groups)
