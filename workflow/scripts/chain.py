"""One chain, resumed from its checkpoint if there is one."""

import json
from pathlib import Path

from _job import Job

from bnor.io.chains import chain_dataset, resumable_chain
from bnor.io.checkpoint import digest
from bnor.io.fits import minimum_of, read_density
from bnor.io.netcdf import read
from bnor.sampling.chain import Sampler, Target
from bnor.support.seeds import generator

with Job() as job:
    density, mode = read_density(job.input.training, job.input.phase1), minimum_of(read(job.input.mode))
    sampler, seed, number = job.setting("sampler", Sampler), job.settings["seed"], int(job.wildcards.chain)
    cases, space, prior = density.regression.cases, density.regression.space, density.start
    origin = {
        "settings": digest(json.dumps([job.settings["sampler"], seed, number])),
        "data": digest(cases.displacement, cases.force, cases.guide[:, :2]),
        "fit": digest(repr((space, prior.lambda2, prior.sigma2)), prior.c2, mode.point, mode.factor),
        "code": job.settings["code"],
    }
    rows = resumable_chain(
        Target(density, mode.point, mode.factor),
        sampler,
        job.settings["steps"],
        generator(seed, "chain", number),
        Path(job.output[0]).with_suffix(".checkpoint"),  # not an output, which a failed job would lose
        origin,
        job.snakemake.config["mcmc"]["checkpoint_seconds"],
    )
    job.save(chain_dataset(space, rows, sampler))
