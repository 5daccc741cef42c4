"""One chain, resumed from its checkpoint if there is one."""

from bnor.paper.fit.density import LogPosterior
from bnor.paper.fit.regression import Regression
from bnor.paper.stages import Fit, run_chain
from bnor.sampling.chain import Sampler
from bnor.store.cases import read_cases
from bnor.store.chains import chain_dataset
from bnor.store.checkpoint import digest
from bnor.store.fits import minimum_of, read_phase1
from bnor.store.netcdf import as_attributes, read
from bnor_study.chains import checkpoints_of
from bnor_study.job import Job

with Job() as job:
    cases = read_cases(job.input.training)
    space, start = read_phase1(job.input.phase1)
    fit = Fit(LogPosterior(Regression(cases, space), start), minimum_of(read(job.input.mode)))
    checkpoints = checkpoints_of(
        job,
        data=digest(cases.displacement, cases.force, cases.guide[:, :2]),
        fit=digest(repr((space, start.lambda2, start.sigma2)), start.C2, fit.mode.point, fit.mode.factor),
    )
    chain = run_chain(
        fit,
        job.setting("sampler", Sampler),
        job.settings["steps"],
        seed=job.settings["seed"],
        number=int(job.wildcards.chain),
        observer=checkpoints,
    )
    job.save(chain_dataset(chain).assign_attrs(as_attributes(space)))
