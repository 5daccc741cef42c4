# How much the fit depends on the readings of the paper. Not part of the default study.

from bnor_study.variants import variants

VARIANT_FILES = {
    name: [str(OUT / name / "sensitivity" / f"{key}.nc") for key in variants(bar)]
    for name, bar in SIMULATED.items()
}


rule sensitivity:
    """Its table and its figure."""
    input:
        [file for files in VARIANT_FILES.values() for file in files],
        settings=settings_file("sensitivity", files=VARIANT_FILES, figure=FIGURES / "sensitivity", plot=PLOT),
    output:
        figure_files({"sensitivity": "sensitivity"}, "Sensitivity"),
        table=OUT / "sensitivity.md",
    log:
        LOGS / "sensitivity.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/sensitivity.py"


rule variant:
    """One refit."""
    input:
        settings=settings_file(
            "variant", variant=lambda wildcards: variants(SIMULATED[wildcards.bar])[wildcards.variant]
        ),
    output:
        SIMULATED_BAR / "sensitivity/{variant}.nc",
    log:
        LOGS / "{bar}/variant_{variant}.log",
    benchmark:
        BENCHMARKS / "{bar}/variant_{variant}.tsv"
    priority: SHORT_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=600, seconds=10),
    script:
        "../scripts/variant.py"
