# The trials of the paper's claims, and whose outcome the summary shows. Their rules are in sensitivity.smk.

from bnor.design import is_paper_bar
from bnor_study.claims.trials import changed_settings, design_digest, has_stamps, trials

PAPER_BARS = {name: bar for name, bar in SIMULATED.items() if is_paper_bar(name, bar.rig.cell)}
SET_UPS = {
    name: {
        "window_start": bar.training.plane_wave_start,
        "changed": changed_settings(STUDY.config.bars[name], STUDY.config),
    }
    for name, bar in PAPER_BARS.items()
}
TRIALS = {name: trials(bar, STUDY.config.claim_layouts) for name, bar in PAPER_BARS.items()}
TRIAL_FILES = {name: [str(OUT / name / "trials" / f"{key}.json") for key in TRIALS[name]] for name in TRIALS}
TRIAL_SAMPLING = {"sampler": MCMC.sampler, "chains": MCMC.chains, "steps": MCMC.steps}
USUAL_EVALUATIONS = 4 * 3000  # of the exact posterior, by the default chains
TRIAL_WORK = max(MCMC.chains * EVALUATIONS / USUAL_EVALUATIONS, 1)
TRIAL_DESIGN = design_digest([TRIALS, TRIAL_SAMPLING])
TRIAL_CODE = code_digest(WORKFLOW / "scripts/trial.py")
STANDINGS = OUT / "standings.json"


def sensitivity_files(wildcards):
    """Its report, if this run is asked for that, or is to copy one that is there to the reference."""
    files = [OUT / "sensitivity.md", FIGURES / "sensitivity.png"]
    targets = set(workflow.dag_settings.targets)
    is_asked_for = targets & {"sensitivity", *map(str, files)}
    is_copied = "reference" in targets and files[0].exists()
    return files if is_asked_for or is_copied else []


def awaited_standings(wildcards):
    """The trials take long, so the summary waits for them only in a run that makes them anyway."""
    return [STANDINGS] if PAPER_BARS and sensitivity_files(wildcards) else []


def shown_standings(wildcards):
    """This study's if they are up to date, or else those of a reference run with the same settings and code."""
    if awaited_standings(wildcards) or has_stamps(STANDINGS, design=TRIAL_DESIGN, code=TRIAL_CODE):
        return {"file": STANDINGS, "borrowed": False}
    stored = Path(STUDY.config.reference, STANDINGS.name)
    if has_stamps(stored, design=TRIAL_DESIGN, code=TRIAL_CODE):
        return {"file": stored, "borrowed": True, "digest": content_digest(stored)}
    return None


def periodic_results(wildcards):
    """The paper compares its random bar with them."""
    is_compared = wildcards.bar == "random" and "periodic" in PAPER_BARS
    return datasets("periodic", ["posterior", "curves", "dns"] if is_compared else [])
