# The paper's chains, and the posterior that they make.


rule chain:
    """One chain."""
    input:
        training=BAR / "training.nc",
        phase1=BAR / "phase1.nc",
        mode=BAR / "mode.nc",
        settings=settings_file("chain", "prior", steps=MCMC.steps, sampler=MCMC.sampler),
    output:
        PAPER_MODEL / "chains/{chain}.nc",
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
        refined=BAR / "refined.nc",
        settings=settings_file("posterior", chains=MCMC.chains),
    output:
        PAPER_MODEL / "posterior.nc",
    log:
        LOGS / "{bar}/posterior.log",
    benchmark:
        BENCHMARKS / "{bar}/posterior.tsv"
    priority: LONG_PATH
    group:
        "predict"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=450, seconds=4, size=max(MCMC.chains * MCMC.steps / MCMC.steps_per_draw / 1e5, 1)),
    script:
        "../scripts/posterior.py"
