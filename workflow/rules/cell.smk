# The model of each plane that is given by its cell.

PLANE = folder_of(STUDY.taking(registry.CELL))


rule learn_plane:
    """Compute its Bloch waves by finite elements."""
    input:
        settings=settings_file("learn_plane", "cell", "points", "si"),
    output:
        model=PLANE / "lattice.nc",
        table=PLANE / "lattice_kernel.csv",
    log:
        LOGS / "{bar}/learn_plane.log",
    benchmark:
        BENCHMARKS / "{bar}/learn_plane.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=450, seconds=20),
    script:
        "../scripts/learn_plane.py"


rule validate_plane:
    """A tone burst, against another mesh and classical homogenisation."""
    input:
        lattice=BAR / "lattice.nc",
        settings=settings_file("validate_plane", "cell", "validation_cells"),
    output:
        PLANE / "validation.nc",
    log:
        LOGS / "{bar}/validate_plane.log",
    benchmark:
        BENCHMARKS / "{bar}/validate_plane.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=600, seconds=30),
    script:
        "../scripts/validate_plane.py"
