# The chains of every way in that has a posterior, and the paper's posterior.


rule chain:
    """One chain."""
    input:
        unpack(chain_inputs),
        settings=settings_file(
            "chain", through="chains", way=first_way, steps=MCMC.steps, sampler=MCMC.sampler
        ),
    output:
        BAR / "chains/{chain}.nc",
    log:
        LOGS / "{bar}/chain_{chain}.log",
    benchmark:
        BENCHMARKS / "{bar}/chain_{chain}.tsv"
    priority: LONG_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=450, seconds=10, work=EVALUATIONS / 3000),
    script:
        "../scripts/chain.py"


rule posterior:
    """Merge a bar's chains."""
    input:
        training=BAR / "training.nc",
        held_out=if_in("dns", "held_out"),
        phase1=BAR / "phase1.nc",
        chains=CHAINS,
        settings=settings_file("posterior", cell=simulated_cell, chains=MCMC.chains),
    output:
        PAPER_MODEL / "posterior.nc",
    log:
        LOGS / "{bar}/posterior.log",
    benchmark:
        BENCHMARKS / "{bar}/posterior.tsv"
    priority: LONG_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=450, seconds=4, size=max(MCMC.chains * MCMC.steps / MCMC.steps_per_draw / 1e5, 1)),
    script:
        "../scripts/posterior.py"
