# The data: from the DNS, or from the user's files.


rule dns:
    """All the data."""
    input:
        of_bars(STUDY.bars, "training.nc"),
        of_bars(SIMULATED, "packets.nc", "dns.nc"),


rule training:
    """Simulate the sources and the plane waves."""
    output:
        BAR / "training.nc",
    log:
        LOGS / "{bar}/training.log",
    benchmark:
        TIMES / "{bar}/training.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
        runtime=minutes(5),
    params:
        settings=settings("training", lambda bar: {"rig": bar.rig, "training": bar.training}),
    script:
        "../scripts/training.py"


rule import_data:
    """Check and store a user's cases."""
    input:
        lambda wildcards: DATA_FILES[wildcards.bar],
    output:
        BAR / "{part}.nc",
    log:
        LOGS / "{bar}/import_{part}.log",
    benchmark:
        TIMES / "{bar}/import_{part}.tsv"
    wildcard_constraints:
        bar=any_of(MEASURED),
        part="training|held_out",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(20),
    params:
        settings=settings(
            "import_data", lambda bar: {"bar": bar.model_dump(exclude={"degree", "lambda2", "curvature"})}
        ),
    script:
        "../scripts/import_data.py"


rule packets:
    """Simulate the validation packets."""
    output:
        BAR / "packets.nc",
    log:
        LOGS / "{bar}/packets.log",
    benchmark:
        TIMES / "{bar}/packets.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300),
        runtime=minutes(3),
    params:
        settings=settings(
            "packets", lambda bar: {"rig": bar.rig, "packets": bar.packets, "collar": bar.space.reach}
        ),
    script:
        "../scripts/packets.py"


rule measure_dns:
    """Measure the DNS's group velocity and its accuracy."""
    output:
        BAR / "dns.nc",
    log:
        LOGS / "{bar}/measure_dns.log",
    benchmark:
        TIMES / "{bar}/measure_dns.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
        runtime=minutes(6),
    params:
        settings=settings(
            "measure_dns",
            lambda bar: {
                "rig": bar.rig,
                "packets": bar.packets,
                "probes": bar.probes,
                "horizon": bar.space.horizon,
            },
        ),
    script:
        "../scripts/measure_dns.py"
