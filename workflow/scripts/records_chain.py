"""One chain on a fit to records, resumed from its checkpoint if there is one."""

from bnor.lattice.sensors.density import LogPosterior
from bnor.sampling.chain import Sampler
from bnor.store.chains import chain_dataset
from bnor.store.checkpoint import digest
from bnor.store.netcdf import read
from bnor.store.records import sensor_fit_of
from bnor_study.chains import checkpoints_of
from bnor_study.job import Job

with Job() as job:
    fit = sensor_fit_of(read(job.input.fit))
    checkpoints = checkpoints_of(
        job, data=digest(fit.problem.spectra.values), fit=digest(fit.problem.weights, fit.unknowns.flat)
    )
    chain = LogPosterior(fit).run_chain(
        job.setting("sampler", Sampler),
        job.settings["steps"],
        seed=job.settings["seed"],
        number=int(job.wildcards.chain),
        observer=checkpoints,
    )
    job.save(chain_dataset(chain))
