"""What every scripted rule has alike, so that a rule need show only its own files and settings."""

from functools import partial
from pathlib import Path
from typing import Any

from bnor_study.code import code_digest
from bnor_study.provenance import is_current


def equip_rules(workflow: Any, folder: Path, output: Path, first_bar: str) -> None:
    """Give each rule in `folder` its log, a record of its time, its priority, environment and code's digest."""
    for rule in workflow.rules:
        if not rule.script or not Path(str(rule.snakefile)).is_relative_to(folder):
            continue
        rule.log_modifier = rule.benchmark_modifier = workflow.modifier.path_modifier
        name = "_".join([rule.name, *(f"{{{key}}}" for key in sorted(rule.wildcard_names - {"bar"}))])
        if "bar" in rule.wildcard_names:
            name = f"{{bar}}/{name}"
            rule.benchmark = output / "benchmarks" / f"{name}.tsv"
        if not rule.log:
            rule.set_log(output / "logs" / f"{name}.log")
        rule.priority = partial(_priority, rule.name, first_bar)
        rule.conda_env = str(folder / "envs" / "jobs.yaml")
        script = folder / "scripts" / Path(rule.script).name.format(params=rule.params)
        rule.set_params(code=lambda wildcards, script=script: code_digest(script))
        if rule.output and workflow.is_main_process:
            rule.set_input(partial(_force_if_stale, workflow, rule))


def _priority(name: str, first_bar: str, wildcards: Any) -> int:
    """Long paths go first and figures last, so that no core idles at the end.

    One bar runs ahead and compiles what all need. Side by side, the others would only wait for it.
    """
    if name in ("training", "phase1") and wildcards.bar == first_bar:
        return 4
    if name in ("learn_lattice", "unseen"):  # meanwhile
        return 3
    return 0 if "figures" in name else 1 if name in ("packets", "measure_dns", "curves", "examples") else 2


def _force_if_stale(workflow: Any, rule: Any, wildcards: Any) -> list[str]:
    """An input function that adds no file. It reruns a job whose results were made with other settings.

    Snakemake's own record of them is in .snakemake/, which does not travel with the results.
    """
    first = rule.output[0].apply_wildcards(dict(wildcards.items()))
    settings = rule.params.settings(wildcards) | {"code": rule.params.code(wildcards)}
    if Path(first).exists() and not is_current(Path(first), settings):
        workflow.dag.forcefiles.add(first)
    return []
