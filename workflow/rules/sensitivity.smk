# How much the fit and the verdicts depend on the layout and on the readings of the paper.
# Not part of the default study.

from bnor_study.variants import variants

VARIANT_FILES = {
    name: [OUT / name / "sensitivity" / f"{key}.nc" for key in variants(bar)]
    for name, bar in REPORTED_MATERIALS.items()
}


rule sensitivity:
    """Its tables and its figure. It also brings the summary up to date, which then has the claims' shares."""
    input:
        [file for files in VARIANT_FILES.values() for file in files],
        standings=STANDINGS if PAPER_BARS else [],
        summary=OUT / "summary.md" if PAPER_BARS else [],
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


rule trial:
    """The claims about one of the paper's bars, on one layout or under one reading."""
    input:
        unpack(periodic_results),
        settings=settings_file(
            "trial",
            trial=lambda wildcards: TRIALS[wildcards.bar][wildcards.trial],
            sampling=TRIAL_SAMPLING,
            bars=list(PAPER_BARS),  # they choose its inputs
        ),
    output:
        folder_of(PAPER_BARS) / "trials/{trial}.json",
    log:
        LOGS / "{bar}/trial_{trial}.log",
    benchmark:
        BENCHMARKS / "{bar}/trial_{trial}.tsv"
    priority: SHORT_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=700, seconds=50, work=TRIAL_WORK),
    script:
        "../scripts/trial.py"


rule standings:
    """How each claim fares over the trials."""
    input:
        [file for files in TRIAL_FILES.values() for file in files],
        settings=settings_file(
            "standings", files=TRIAL_FILES, trial_settings=TRIAL_SETTINGS, trial_code=TRIAL_CODE
        ),
    output:
        STANDINGS,
    log:
        LOGS / "standings.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/standings.py"
