"""One chain of any way in, resumed from its checkpoint if there is one."""

from pathlib import Path

from bnor_study.job import Job
from bnor.sampling.chain import Sampler, run_chain
from bnor.sampling.checkpoint import Checkpoints, digest
from bnor.sampling.store import chain_dataset
from bnor.ways.table import way_named

with Job(snakemake) as job:
    density, digests, attributes = way_named(job.settings["way"]).part("chains").read_density(job.files)
    sampler = job.setting("sampler", Sampler)
    seed = job.settings["seed"]
    number = int(job.wildcards.chain)
    checkpoints = Checkpoints(
        Path(job.output[0]).with_suffix(".checkpoint"),  # not an output, which a failed job would lose
        {"settings": digest(repr((sampler, seed, number))), **digests, "code": job.settings["code"]},
        job.config["mcmc"]["checkpoint_seconds"],
    )
    chain = run_chain(density, sampler, job.settings["steps"], seed=seed, number=number, observer=checkpoints)
    job.save(chain_dataset(chain).assign_attrs(attributes))
