# The trials of the paper's claims, and whose outcome the summary shows. Their rules are in sensitivity.smk.

from bnor.paper.bar import is_paper_bar
from bnor_study.claims.trials import design_digest, has_stamps, trials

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
