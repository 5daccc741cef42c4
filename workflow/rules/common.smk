# Paths, and the functions that give the rules their files and settings.

import re
from operator import attrgetter
from pathlib import Path

from bnor._util.receipts import digest
from bnor.io.layout import MODEL_FILES
from bnor_study.code import code_digest
from bnor_study.config import dump_of
from bnor_study.contents import SENSITIVITY, contents_of, stem_of
from bnor_study.settings_files import settings_input

MCMC = STUDY.config.mcmc
EMBEDDED = STUDY.config.embedded
PLOT = STUDY.config.plot
SIMULATED = STUDY.taking(registry.MATERIAL)
REPORTED = STUDY.reported(STUDY.bars)
REPORTED_MATERIALS = {name: SIMULATED[name] for name in STUDY.reported(SIMULATED)}

WORKFLOW = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent
OUT = Path(STUDY.config.output)
LOGS = OUT / "logs"
REFERENCE = Path(STUDY.config.reference)
BENCHMARKS = OUT / "benchmarks"
FIGURES = OUT / "figures"
CAPTIONS = WORKFLOW / "report"
CONTENTS = contents_of(STUDY, CAPTIONS)
BAR = OUT / "{bar}"
SWEEP_FILES = {name: OUT / name / "sweep.nc" for name in STUDY.sweeps}
CHAINS = [BAR / f"chains/{chain}.nc" for chain in range(MCMC.chains)]


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def folder_of(bars):
    """Return a bar's folder which, as an output, makes a rule apply to these bars alone."""
    return OUT / ("{bar,%s}" % any_of(bars))


wildcard_constraints:
    bar=any_of(STUDY.bars),
    chain=r"\d+",


def settings_file(script, *parts, rule=None, modules=(), **others):
    """Return a job's settings as an input. The job reruns when they change, or its code does.

    Args:
        script: The job's script, without its suffix.
        *parts: Attributes of its bar.
        rule: Its rule's name, if that is not the script's.
        modules: The names of those that the script chooses as it runs, or a function of the wildcards.
        **others: Further values, or functions of the wildcards. Each Path among them gets any module's prefix.
    """

    def for_job(wildcards):
        def evaluated(value):
            return value(wildcards) if callable(value) else value

        settings = {part: getattr(STUDY.bars[wildcards.bar], part) for part in parts}
        settings |= {key: with_prefix(evaluated(value)) for key, value in others.items()}
        settings["seed"] = STUDY.config.seed
        settings["code"] = code_digest(WORKFLOW / f"scripts/{script}.py", evaluated(modules))

        its_rule = getattr(rules, rule or script)
        patterns = its_rule.output or its_rule.log  # a rule with no output always runs, so any name will do
        outputs = [Path(file) for pattern in patterns for file in expand(pattern, **wildcards)]
        return local(settings_input(settings, outputs))  # `local` keeps a module's prefix off it

    return for_job


def with_prefix(value):
    """Return a value in which each Path has the prefix of any workflow that imports ours."""
    if isinstance(value, dict):
        return {key: with_prefix(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(with_prefix, value))
    return MODULE.with_prefix(value) if isinstance(value, Path) else value


def of_bar(attribute):
    return lambda wildcards: attrgetter(attribute)(STUDY.bars[wildcards.bar])


def own_entry(but=()):
    return lambda wildcards: STUDY.bars[wildcards.bar].model_dump(exclude=set(but))


def simulated_cell(wildcards):
    return SIMULATED[wildcards.bar].rig.cell if wildcards.bar in SIMULATED else None


def plane_wave_start(wildcards):
    return SIMULATED[wildcards.bar].training.plane_wave_start if wildcards.bar in SIMULATED else None


def is_disordered(wildcards):
    return simulated_cell(wildcards).disorder > 0


# A user's files.


def data_files(wildcards):
    return DATA_FILES[wildcards.bar]


def data_inputs(wildcards):
    """Return the data files that Snakemake can take as inputs. One with {} or <> in its name has its digest alone."""
    return [local(file) for file in data_files(wildcards) if not re.search("[{}<>]", file)]


def data_digests(wildcards):
    """Return the data files' digests. One that the study itself makes needs none, and may not exist yet."""
    return [digest(file) for file in map(Path, data_files(wildcards)) if file not in STUDY.simulated_files]


# What the study makes of each bar.


def datasets(name, stems):
    return {stem: OUT / name / f"{stem}.nc" for stem in stems}


def files_for(target, name):
    return datasets(
        name, [stem for each in STUDY.outlines[name].values() for stem in each.targets.get(target, [])]
    )


def target_files(target, bars=STUDY.bars):
    return [file for name in bars for file in files_for(target, name).values()]


def result_files(name):
    return files_for("predictions", name)


def if_in(target, stem):
    """Return an input function that gives this dataset to those bars that have it among a target's."""
    return lambda wildcards: files_for(target, wildcards.bar).get(stem, [])


def lattice_packets(wildcards):
    """Return the computed lattice model's packets, for a bar that has that model."""
    return (
        OUT / wildcards.bar / "lattice_packets.nc" if wildcards.bar in STUDY.taking(registry.LAYERS) else []
    )


def first_input(wildcards):
    return STUDY.first_input(wildcards.bar)


def reported(name):
    outlines = STUDY.outlines[name]
    notes = [note for each in outlines.values() for note in each.notes]
    modules = {kind.model: f"bnor_study.reports.{each.module}" for kind, each in outlines.items()}
    return {"modules": modules, "files": result_files(name), "notes": notes}


def figure_files(stems):
    """Return a PNG and a PDF for each of these figures, by kind."""
    pairs = [(reported_png(kind, stem), str(FIGURES / f"{stem}.pdf")) for kind, stem in stems.items()]
    return [file for pair in pairs for file in pair]


def reported_png(kind, stem):
    """Return a figure's PNG, marked for Snakemake's report with the title and the place that it has in the summary."""

    def listed(wildcards):
        return CONTENTS.figures[stem.format(**wildcards)]

    return report(
        str(FIGURES / f"{stem}.png"),
        caption=str(CAPTIONS / f"{kind}.rst"),
        category=lambda wildcards: CONTENTS.category(listed(wildcards).part),
        labels=lambda wildcards: listed(wildcards).labels,
    )


def figures_rule_name(job_name, bar):
    """Return a rule's name, which cannot have spaces. Of the bars "a_b" and "a b", the second gets a number too."""
    plain = bar.replace(" ", "_")
    alike = sorted((name for name in REPORTED if name.replace(" ", "_") == plain), reverse=True)
    number = alike.index(bar)
    return f"{job_name}_{plain}.{number}" if number else f"{job_name}_{plain}"


# A sweep's members.


def model_files(wildcards):
    return {
        kind.model: OUT / wildcards.bar / MODEL_FILES[kind.model] for kind in STUDY.outlines[wildcards.bar]
    }


def unseen_data(wildcards):
    """Return what a member's kernels are scored on: a material's packets, or the cases that its data holds out."""
    bar = STUDY.bars[wildcards.bar]
    if wildcards.bar in SIMULATED:
        return {"rig": bar.rig, "packets": bar.packets}
    if registry.DATA in STUDY.outlines[wildcards.bar] and bar.held_out:
        return {"files": data_files(wildcards), "entry": bar}
    return {}


def members_measures(wildcards):
    return {
        folder: OUT / wildcards.sweep / folder / "measures.nc"
        for folder in STUDY.sweeps[wildcards.sweep].members
    }
