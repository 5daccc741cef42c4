# Paths and settings, for all the rules.

import math
import re
from dataclasses import asdict, is_dataclass
from pathlib import Path

from bnor.settings.bars import calibration_design, is_paper_bar
from bnor_study.figures.catalogue import OVERVIEW, figure_names, left_out
from bnor_study.provenance import content_digests
from bnor_study.variants import variants


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


SIMULATED, MEASURED = STUDY.simulated, STUDY.measured
RECORDED, WITH_POSTERIOR = STUDY.recorded, STUDY.with_posterior
HOLDING_OUT = [name for name, bar in MEASURED.items() if bar.held_out]
MCMC, EMBEDDED, PLOT = STUDY.config.mcmc, STUDY.config.embedded, STUDY.config.plot.model_dump()
EVALUATIONS = MCMC.steps / (MCMC.steps_per_draw if MCMC.delayed_acceptance else 1)

WORKFLOW = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent
OUT = Path(STUDY.config.output)
BAR, LOGS, FIGURES = OUT / "{bar}", OUT / "logs", OUT / "figures"
# As an output, each of these makes a rule apply to that kind of bar alone.
SIMULATED_BAR = OUT / ("{bar,%s}" % any_of(SIMULATED))
PERIODIC_BAR = OUT / ("{bar,%s}" % any_of(STUDY.periodic))
RECORDED_BAR = OUT / ("{bar,%s}" % any_of(RECORDED))
PLANE = OUT / ("{bar,%s}" % any_of(CELLS))
MEASURED_BAR = OUT / ("{bar,%s}" % any_of(MEASURED))


wildcard_constraints:
    bar=any_of(WITH_POSTERIOR),
    chain=r"\d+",


def of_bars(names, *files):
    return [OUT / name / file for name in names for file in files]


def of_bar(*parts, **others):
    """A job's slice of the settings: these parts of its bar, and other values or functions of its bar."""

    def for_job(wildcards):
        bar = STUDY.bars.get(wildcards.get("bar"))
        chosen = {part: getattr(bar, part) for part in parts}
        chosen |= {key: value(bar) if callable(value) else value for key, value in others.items()}
        plain = {key: asdict(value) if is_dataclass(value) else value for key, value in chosen.items()}
        return plain | {"seed": STUDY.config.seed}

    return for_job


def fit_settings(wildcards):
    if wildcards.bar in MEASURED:
        return of_bar("lambda2", bar=lambda bar: bar.model_dump())(wildcards)
    return of_bar("lambda2", "space")(wildcards)


def import_settings(wildcards):
    entry = STUDY.bars[wildcards.bar].model_dump(exclude={"degree", "lambda2", "curvature"})
    return of_bar(bar=entry, files=content_digests(DATA_FILES[wildcards.bar], OUT))(wildcards)


def plane_settings(**others):
    return lambda wildcards: of_bar(cell=CELLS[wildcards.bar], **others)(wildcards)


def by_disorder(without, otherwise):
    def for_job(wildcards):
        files = otherwise if SIMULATED[wildcards.bar].rig.cell.disorder else without
        return files and str(files).format(bar=wildcards.bar)

    return for_job


def kind_of(name):
    return "records" if name in RECORDED else "plane" if name in CELLS else "bar"


def result_files(name):
    """The datasets that a bar's figures and summary are made from."""
    files = ["phase1", "posterior", "curves", "examples"]
    if name in RECORDED:
        files = ["records", "fit", "lattice"]
    elif name in CELLS:
        files = ["lattice", "validation"]
    elif name in SIMULATED:
        files += ["lattice", "comparison"] if name in STUDY.periodic else []
        files += ["dns", "validation", *(["embedded", "scores"] if EMBEDDED.enabled else [])]
    elif MEASURED[name].held_out:
        files += ["validation"]
    return {file: str(OUT / name / f"{file}.nc") for file in files}


def figure_files(stems, category):
    """A PDF and a captioned PNG for each figure."""
    files = []
    for kind, stem in stems.items():
        caption, png = str(WORKFLOW / "report" / f"{kind}.rst"), str(FIGURES / f"{stem}.png")
        files += [report(png, caption, category, labels={"figure": stem}), str(FIGURES / f"{stem}.pdf")]
    return files


def figure_stems(stems):
    return {kind: str(FIGURES / stem) for kind, stem in stems.items()}
