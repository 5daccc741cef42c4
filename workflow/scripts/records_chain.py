"""One chain on a fit to records, resumed from its checkpoint if there is one."""

from bnor.lattice.sensors.density import LogPosterior
from bnor.sampling.chain import Sampler, sample
from bnor.store.chains import chain_dataset
from bnor.store.checkpoint import digest
from bnor.store.netcdf import read
from bnor.store.records import sensor_fit_of
from bnor.support.seeds import generator
from bnor_study.chains import checkpoints_of
from bnor_study.job import Job

with Job() as job:
    fit, rng = (
        sensor_fit_of(read(job.input.fit)),
        generator(job.settings["seed"], "chain", int(job.wildcards.chain)),
    )
    checkpoints = checkpoints_of(
        job, data=digest(fit.problem.spectra.values), fit=digest(fit.problem.weights, fit.unknowns.flat)
    )
    chain = sample(
        LogPosterior(fit).target, job.setting("sampler", Sampler), job.settings["steps"], rng, checkpoints
    )
    job.save(chain_dataset(chain))
