# The lattice model of each material without disorder.

PERIODIC_BAR = folder_of(STUDY.taking(registry.LAYERS))


rule learn_lattice:
    """Compute it from the transfer matrix."""
    input:
        settings=settings_file("learn_lattice", cell=of_bar("rig.cell"), si=of_bar("rig.si")),
    output:
        model=PERIODIC_BAR / "lattice.nc",
        table=PERIODIC_BAR / "lattice_kernel.csv",
    log:
        LOGS / "{bar}/learn_lattice.log",
    benchmark:
        BENCHMARKS / "{bar}/learn_lattice.tsv"
    priority: WHILE_COMPILING
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=300, seconds=3),
    script:
        "../scripts/learn_lattice.py"


rule lattice_packets:
    """Its field for the validation packets, which the paper's validation.nc holds too."""
    input:
        lattice=BAR / "lattice.nc",
        settings=settings_file("lattice_packets", "rig", "packets"),
    output:
        PERIODIC_BAR / "lattice_packets.nc",
    log:
        LOGS / "{bar}/lattice_packets.log",
    benchmark:
        BENCHMARKS / "{bar}/lattice_packets.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=400, seconds=3),
    script:
        "../scripts/lattice_packets.py"


rule compare_models:
    """The models against transfer matrices."""
    input:
        posterior=BAR / "posterior.nc",
        lattice=BAR / "lattice.nc",
        sensors=BAR / "sensors.nc",
        settings=settings_file("compare_models", "rig", "packets"),
    output:
        PERIODIC_BAR / "comparison.nc",
    log:
        LOGS / "{bar}/compare_models.log",
    benchmark:
        BENCHMARKS / "{bar}/compare_models.tsv"
    priority: LONG_PATH
    group:
        "predict"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=500, seconds=6),
    script:
        "../scripts/compare_models.py"
