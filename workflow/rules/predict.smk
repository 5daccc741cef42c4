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
    log:
        LOGS / "{bar}/curves.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(250),
        runtime=minutes(3),
    params:
        settings=settings("curves"),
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
    log:
        LOGS / "{bar}/examples.log",
    benchmark:
        TIMES / "{bar}/examples.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
        runtime=minutes(3),
    params:
        settings=settings(
            "case_bands", lambda bar: {"truth": "data" if bar in MEASURED.values() else "DNS"}, examples=True
        ),
    script:
        "../scripts/case_bands.py"


rule held_out_bands:
    """Bands for a user's held-out cases."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        cases=BAR / "held_out.nc",
    output:
        BAR / "validation.nc",
    log:
        LOGS / "{bar}/held_out_bands.log",
    benchmark:
        TIMES / "{bar}/held_out_bands.tsv"
    wildcard_constraints:
        bar=any_of(MEASURED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
        runtime=minutes(5),
    params:
        settings=settings("case_bands", truth="data", examples=False),
    script:
        "../scripts/case_bands.py"


rule packet_bands:
    """Bands for the validation packets."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        packets=BAR / "packets.nc",
        members=[BAR / "members.nc"] if EMBEDDED.enabled else [],
    output:
        BAR / "validation.nc",
    log:
        LOGS / "{bar}/packet_bands.log",
    benchmark:
        TIMES / "{bar}/packet_bands.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(400),
        runtime=minutes(5),
    params:
        settings=settings("packet_bands"),
    script:
        "../scripts/packet_bands.py"
