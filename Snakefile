# Bayesian Nonlocal Operator Regression: snakemake --cores all

import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod
from snakemake.utils import min_version, update_config

from bnor.settings.bars import plane_cell
from bnor.support.errors import InputError
from bnor_study.closing import closing_lines
from bnor_study.config import load_study
from bnor_study.config_file import find_config, read_settings
from bnor_study.environment import prepare_jobs
from bnor_study.rules import equip_rules
from bnor_study.terminal import BriefTerminal

min_version("9.27")


try:
    CONFIG_FILE, NOTICE = find_config(Path(workflow.main_snakefile))
    if NOTICE and workflow.is_main_process:
        logger.warning(f"bnor: {NOTICE}")
    SETTINGS = read_settings(CONFIG_FILE)
    update_config(SETTINGS, config)  # --configfile and --config go on top
    STUDY = load_study(SETTINGS)
    DATA_FILES = {name: STUDY.data_files(name) for name in (*STUDY.measured, *STUDY.recorded)}
    CELLS = {name: plane_cell(plane) for name, plane in STUDY.planes.items()}
except InputError as error:
    sys.exit(f"bnor: {error}")

# Jobs see the validated values, not the strings that YAML and --config deliver.
update_config(config, STUDY.config.model_dump(exclude={"bars"}))

prepare_jobs(own_python=DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method)

TERMINAL = BriefTerminal(lambda: closing_lines(STUDY))
if workflow.is_main_process and not (workflow.output_settings.dryrun or workflow.output_settings.verbose):
    TERMINAL.attach(logger)


onsuccess:
    TERMINAL.close()


include: "workflow/rules/common.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/dns.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/predict.smk"
include: "workflow/rules/embedded.smk"
include: "workflow/rules/lattice.smk"
include: "workflow/rules/records.smk"
include: "workflow/rules/plane.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/summary.smk"
include: "workflow/rules/sensitivity.smk"


equip_rules(workflow, WORKFLOW, OUT, first_bar=next(iter(STUDY.bars)))


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        rules.figures.input,
        rules.summary.output,
