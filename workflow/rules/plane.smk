# The lattice model of each plane.


rule learn_plane:
    """Simulate its runs, and learn it."""
    output:
        model=PLANE / "lattice.nc",
        table=PLANE / "lattice_kernel.csv",
    resources:
        **needs(mb=900, seconds=60),
    params:
        settings=plane_settings(cells=lambda plane: plane.training_cells, points=lambda plane: plane.points),
    script:
        "../scripts/learn_plane.py"


rule validate_plane:
    """A tone burst, against the DNS and classical homogenisation."""
    input:
        lattice=BAR / "lattice.nc",
    output:
        PLANE / "validation.nc",
    resources:
        **needs(mb=900, seconds=60),
    params:
        settings=plane_settings(cells=lambda plane: plane.validation_cells),
    script:
        "../scripts/validate_plane.py"
