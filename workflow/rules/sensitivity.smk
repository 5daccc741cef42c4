# How much the fit depends on the readings of the paper. Not part of the default study.


VARIANT_FILES = {
    name: [str(OUT / name / "sensitivity" / f"{key}.nc") for key in variants(bar)]
    for name, bar in SIMULATED.items()
}


rule sensitivity:
    """Its table and its figure."""
    input:
        [file for files in VARIANT_FILES.values() for file in files],
    output:
        figure_files({"sensitivity": "sensitivity"}, "Sensitivity"),
        table=OUT / "sensitivity.md",
    log:
        LOGS / "sensitivity.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300),
        runtime=minutes(4),
    params:
        settings=settings("sensitivity", files=VARIANT_FILES, figure=str(FIGURES / "sensitivity"), plot=PLOT),
    script:
        "../scripts/sensitivity.py"


rule variant:
    """One refit."""
    output:
        BAR / "sensitivity/{variant}.nc",
    log:
        LOGS / "{bar}/sensitivity_{variant}.log",
    benchmark:
        TIMES / "{bar}/sensitivity_{variant}.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(10),
    params:
        settings=variant_settings,
    script:
        "../scripts/variant.py"
