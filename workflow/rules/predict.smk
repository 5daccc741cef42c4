# The posterior pushed forward.


rule predictions:
    """All the bands."""
    input:
        [file for name in STUDY.bars for file in result_files(name).values()],


rule curves:
    """Kernel, dispersion and group velocity."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
    output:
        curves=BAR / "curves.nc",
        table=BAR / "kernel.csv",
    localrule: True
    params:
        settings=of_bar(),
    script:
        "../scripts/curves.py"


rule examples:
    """Bands for two training cases."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        cases=BAR / "training.nc",
    output:
        BAR / "examples.nc",
    resources:
        **needs(mb=400, seconds=3),
    params:
        settings=of_bar(truth=lambda bar: "DNS" if hasattr(bar, "rig") else "data", examples=True),
    script:
        "../scripts/case_bands.py"


rule held_out_bands:
    """Bands for a user's held-out cases."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        cases=BAR / "held_out.nc",
    output:
        MEASURED_BAR / "validation.nc",
    resources:
        **needs(mb=400, seconds=5),
    params:
        settings=of_bar(truth="data", examples=False),
    script:
        "../scripts/case_bands.py"


rule packet_bands:
    """Bands for the validation packets."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        packets=BAR / "packets.nc",
        lattice=by_disorder(without=BAR / "comparison.nc", otherwise=[]),
        members=[BAR / "members.nc"] if EMBEDDED.enabled else [],
    output:
        SIMULATED_BAR / "validation.nc",
    resources:
        **needs(mb=400, seconds=5),
    params:
        settings=of_bar(),
    script:
        "../scripts/packet_bands.py"
