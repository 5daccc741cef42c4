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
    localrule: True
    params:
        settings=of_bar(files=VARIANT_FILES, figure=str(FIGURES / "sensitivity"), plot=PLOT),
    script:
        "../scripts/sensitivity.py"


rule variant:
    """One refit."""
    output:
        SIMULATED_BAR / "sensitivity/{variant}.nc",
    resources:
        **needs(mb=600, seconds=10),
    params:
        settings=lambda wildcards: of_bar(variant=lambda bar: variants(bar)[wildcards.variant])(wildcards),
    script:
        "../scripts/variant.py"
