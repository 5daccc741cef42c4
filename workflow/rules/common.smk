# Paths, settings and resources, for all the rules.

import math
import re
from dataclasses import asdict, is_dataclass
from functools import cache
from pathlib import Path

from bnor.config.bars import is_paper_bar
from bnor.config.variants import variants
from bnor.figures.catalogue import OVERVIEW, figure_names, left_out
from bnor.io.layout import code_digest

OUT = Path(STUDY.config.output)
BAR, LOGS, TIMES, FIGURES = OUT / "{bar}", OUT / "logs", OUT / "benchmarks", OUT / "figures"
SCRIPTS = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent / "scripts"
ENVIRONMENT = str(SCRIPTS.parents[1] / "environment.yml")
SIMULATED, MEASURED = STUDY.simulated, STUDY.measured
MCMC, EMBEDDED, PLOT = STUDY.config.mcmc, STUDY.config.embedded, STUDY.config.plot.model_dump()


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    bar=any_of(STUDY.bars),
    chain=r"\d+",


def of_bars(names, *files):
    return [OUT / name / file for name in names for file in files]


@cache
def code_of(script):
    return code_digest(SCRIPTS / f"{script}.py")


def settings(script, choose=lambda bar: {}, **fixed):
    """A job's slice of the settings, and a digest of its code. The job reruns when either changes."""

    def for_job(wildcards):
        chosen = choose(STUDY.bars.get(wildcards.get("bar"))) | fixed
        plain = {key: asdict(value) if is_dataclass(value) else value for key, value in chosen.items()}
        return {**plain, "seed": STUDY.config.seed, "code": code_of(script)}

    return for_job


def variant_settings(wildcards):
    return settings("variant", lambda bar: {"variant": variants(bar)[wildcards.variant]})(wildcards)


def fit_settings(bar):
    if bar in MEASURED.values():
        return {"bar": bar.model_dump(), "lambda2": bar.lambda2}
    return {"space": bar.space, "lambda2": bar.lambda2}


def result_files(name):
    """The datasets that a bar's figures and summary are made from."""
    files = ["phase1", "posterior", "curves", "examples"]
    if name in SIMULATED:
        files += ["dns", "validation", *(["embedded", "scores"] if EMBEDDED.enabled else [])]
    elif MEASURED[name].held_out:
        files += ["validation"]
    return {file: str(OUT / name / f"{file}.nc") for file in files}


def figure_files(stems, category):
    """A PDF and a captioned PNG for each figure."""
    files = []
    for kind, stem in stems.items():
        caption, png = str(SCRIPTS.parent / "report" / f"{kind}.rst"), str(FIGURES / f"{stem}.png")
        files += [report(png, caption, category, labels={"figure": stem}), str(FIGURES / f"{stem}.pdf")]
    return files


def figure_stems(stems):
    return {kind: str(FIGURES / stem) for kind, stem in stems.items()}


def size_of(name):
    """A bar's training values, and its packets' point-steps, each over the paper's."""
    if name in MEASURED:
        # Compression hides a file's true size, so assume about one stored byte for each value.
        stored = sum(Path(file).stat().st_size for file in DATA_FILES[name] if Path(file).exists())
        return max(min(stored, STUDY.config.max_values) / 6.3e6, 1), 1
    bar = SIMULATED[name]
    design, packets, cell = bar.training, bar.packets, bar.space.dx * bar.space.dt
    cases = len(design.source_wavelengths) + len(design.plane_waves)
    swept = len(packets.frequencies) * packets.half_length * packets.times[-1]
    return cases * design.window * 2 * design.half_length / cell / 6.2e6, swept / cell / 5.3e7


def growth(wildcards, repeats):
    names = [wildcards.bar] if "bar" in wildcards.keys() else STUDY.bars
    return repeats * max(max(size_of(name)) for name in names)


def memory(measured_mb, repeats=1):
    """`measured_mb` is the peak on the paper's bars. 250 MB of it is libraries; the rest grows."""
    return lambda wildcards, attempt: math.ceil(
        1.5 * attempt * (400 + max(measured_mb - 250, 0) * growth(wildcards, repeats))
    )


def minutes(measured_seconds, repeats=1):
    """Five times the measured time, plus room to compile. Each retry doubles it."""
    return lambda wildcards, attempt: math.ceil(
        2 ** (attempt - 1) * (3 + measured_seconds / 12 * growth(wildcards, repeats))
    )
