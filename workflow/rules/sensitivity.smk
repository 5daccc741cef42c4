# How much the fit and the verdicts depend on the layout and on the readings of the paper.
# Not part of the default study.

from bnor.paper.bar import is_paper_bar
from bnor_study.claims.trials import design_digest, has_stamps, trials
from bnor_study.variants import variants

VARIANT_FILES = {
    name: [str(OUT / name / "sensitivity" / f"{key}.nc") for key in variants(bar)]
    for name, bar in SIMULATED.items()
}

PAPER_BARS = {name: bar for name, bar in SIMULATED.items() if is_paper_bar(name, bar.rig.cell)}
TRIALS = {name: trials(bar, STUDY.config.claim_layouts) for name, bar in PAPER_BARS.items()}
TRIAL_FILES = {name: [str(OUT / name / "trials" / f"{key}.json") for key in TRIALS[name]] for name in TRIALS}
TRIAL_SAMPLING = {"sampler": MCMC.sampler, "chains": MCMC.chains, "steps": MCMC.steps}
TRIAL_DESIGN = design_digest([TRIALS, TRIAL_SAMPLING])
TRIAL_CODE = code_digest(WORKFLOW / "scripts/trial.py")
STANDINGS = OUT / "standings.json"


def awaited_standings(wildcards):
    """The trials take long, so the summary waits for them only in a run that makes them anyway."""
    targets = workflow.dag_settings.targets
    is_copied = "reference" in targets and (OUT / "sensitivity.md").exists()
    return [STANDINGS] if PAPER_BARS and ("sensitivity" in targets or is_copied) else []


def shown_standings(wildcards):
    """This study's if they are up to date, or else those of a reference run with the same settings."""
    if awaited_standings(wildcards) or has_stamps(STANDINGS, design=TRIAL_DESIGN, code=TRIAL_CODE):
        return {"file": STANDINGS, "borrowed": False}
    stored = Path(STUDY.config.reference, STANDINGS.name)
    if has_stamps(stored, design=TRIAL_DESIGN):
        return {"file": stored, "borrowed": True, "digest": content_digest(stored)}
    return None


def periodic_results(wildcards):
    """The paper compares its random bar with them."""
    is_compared = wildcards.bar == "random" and "periodic" in PAPER_BARS
    return datasets("periodic", ["posterior", "curves", "dns"] if is_compared else [])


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
            bars=list(PAPER_BARS),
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
        **needs(mb=700, seconds=50, work=max(MCMC.chains * EVALUATIONS / 12000, 1)),
    script:
        "../scripts/trial.py"


rule standings:
    """How each claim fares over the trials."""
    input:
        [file for files in TRIAL_FILES.values() for file in files],
        settings=settings_file("standings", files=TRIAL_FILES, design=TRIAL_DESIGN, trial_code=TRIAL_CODE),
    output:
        STANDINGS,
    log:
        LOGS / "standings.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/standings.py"
