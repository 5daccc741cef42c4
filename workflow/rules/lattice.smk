# The lattice model of each simulated bar without disorder.


rule lattice:
    """Every lattice model."""
    input:
        of_bars([*STUDY.periodic, *RECORDED, *CELLS], "lattice.nc"),


rule learn_lattice:
    """Simulate its runs, and learn it."""
    output:
        model=PERIODIC_BAR / "lattice.nc",
        table=PERIODIC_BAR / "lattice_kernel.csv",
    resources:
        **needs(mb=300, seconds=3),
    params:
        settings=of_bar(cell=lambda bar: bar.rig.cell, si=lambda bar: bar.rig.si),
    script:
        "../scripts/learn_lattice.py"


rule compare_models:
    """Both models against transfer matrices."""
    input:
        posterior=BAR / "posterior.nc",
        lattice=BAR / "lattice.nc",
    output:
        PERIODIC_BAR / "comparison.nc",
    resources:
        **needs(mb=500, seconds=6),
    params:
        settings=of_bar("rig", "packets"),
    script:
        "../scripts/compare_models.py"
