# The chains and their posterior.


rule chains:
    """Every chain, merged."""
    input:
        of_bars(STUDY.bars, "posterior.nc"),


rule chain:
    """One chain."""
    input:
        training=BAR / "training.nc",
        phase1=BAR / "phase1.nc",
        mode=BAR / "mode.nc",
    output:
        BAR / "chains/{chain}.nc",
    log:
        LOGS / "{bar}/chain_{chain}.log",
    benchmark:
        TIMES / "{bar}/chain_{chain}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(450),
        runtime=minutes(5, MCMC.steps / 3000 / (MCMC.steps_per_draw if MCMC.delayed_acceptance else 1)),
    params:
        settings=settings(
            "chain",
            steps=MCMC.steps,
            sampler=MCMC.model_dump(exclude={"chains", "steps", "checkpoint_seconds"}),
        ),
    script:
        "../scripts/chain.py"


rule posterior:
    """Merge a bar's chains."""
    input:
        training=BAR / "training.nc",
        chains=[BAR / f"chains/{chain}.nc" for chain in range(MCMC.chains)],
    output:
        BAR / "posterior.nc",
    log:
        LOGS / "{bar}/posterior.log",
    benchmark:
        TIMES / "{bar}/posterior.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(450, max(MCMC.chains * MCMC.steps / MCMC.steps_per_draw / 1e5, 1)),
        runtime=minutes(4),
    params:
        settings=settings(
            "posterior",
            lambda bar: {"material": {} if bar in MEASURED.values() else asdict(bar.rig.material)},
        ),
    script:
        "../scripts/posterior.py"
