# The simulated data.


rule training:
    """Simulate the sources and the plane waves."""
    input:
        settings=settings_file("training", "rig", "training"),
    output:
        SIMULATED_BAR / "training.nc",
    log:
        LOGS / "{bar}/training.log",
    benchmark:
        BENCHMARKS / "{bar}/training.tsv"
    priority: first_bar_ahead
    group:
        "fit"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=400, seconds=4),
    script:
        "../scripts/training.py"


rule packets:
    """Simulate the validation packets."""
    input:
        settings=settings_file("packets", "rig", "packets", collar=of_bar("space.reach")),
    output:
        SIMULATED_BAR / "packets.nc",
    log:
        LOGS / "{bar}/packets.log",
    benchmark:
        BENCHMARKS / "{bar}/packets.tsv"
    priority: SHORT_PATH
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/packets.py"


rule measure_dns:
    """Measure the DNS's group velocity and its accuracy."""
    input:
        settings=settings_file("measure_dns", "rig", "packets", "probes", horizon=of_bar("space.horizon")),
    output:
        SIMULATED_BAR / "dns.nc",
    log:
        LOGS / "{bar}/measure_dns.log",
    benchmark:
        BENCHMARKS / "{bar}/measure_dns.tsv"
    priority: SHORT_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=400, seconds=4),
    script:
        "../scripts/measure_dns.py"
