# The deterministic fits.


rule fits:
    """Phase 1, NOR and the mode."""
    input:
        of_bars(STUDY.bars, "phase1.nc", "nor.nc", "mode.nc"),


rule phase1:
    """Steps 1a, 1b and 1c."""
    input:
        training=BAR / "training.nc",
    output:
        BAR / "phase1.nc",
    log:
        LOGS / "{bar}/phase1.log",
    benchmark:
        TIMES / "{bar}/phase1.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=settings("phase1", fit_settings),
    script:
        "../scripts/phase1.py"


rule optimum:
    """NOR, or the posterior's mode."""
    input:
        training=BAR / "training.nc",
        phase1=BAR / "phase1.nc",
    output:
        BAR / "{optimum}.nc",
    log:
        LOGS / "{bar}/{optimum}.log",
    benchmark:
        TIMES / "{bar}/{optimum}.tsv"
    wildcard_constraints:
        optimum="nor|mode",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500),
        runtime=minutes(8),
    params:
        settings=settings("optimum"),
    script:
        "../scripts/optimum.py"
