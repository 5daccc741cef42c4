# Bayesian Nonlocal Operator Regression: snakemake --cores all

import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod
from snakemake.utils import min_version, update_config
from snakemake_logger_plugin_bnor import LogHandler

from bnor._util.errors import InputError
from bnor import registry
from bnor_study.closing import closing_lines
from bnor_study.config import load_study
from bnor_study.config_file import find_config, read_settings
from bnor_study.environment import prepare_jobs

min_version("9.27")


try:
    CONFIG_FILE, NOTICE = find_config(Path(workflow.main_snakefile))
    if NOTICE and workflow.is_main_process:
        logger.warning(f"bnor: {NOTICE}")
    SETTINGS = read_settings(CONFIG_FILE)
    update_config(SETTINGS, config)  # --configfile and --config go on top
    STUDY = load_study(SETTINGS)
    DATA_FILES = {name: STUDY.data_files(name) for name in STUDY.bars}
except InputError as error:
    sys.exit(f"bnor: {error}")

# Jobs see the validated values, not the strings that YAML and --config deliver.
update_config(config, STUDY.config.model_dump(exclude={"bars"}))

prepare_jobs(own_python=DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method)

LogHandler.when_idle = lambda: closing_lines(STUDY)


onsuccess:
    if not LogHandler.in_use:
        logger.info("bnor: for a quiet run, add the line `logger: bnor` to profiles/default/config.yaml")
    logger.info(closing_lines(STUDY))


include: "workflow/rules/common.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/refined.smk"
include: "workflow/rules/layers.smk"
include: "workflow/rules/records.smk"
include: "workflow/rules/cell.smk"
include: "workflow/rules/scan.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/summary.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        rules.figures.input,
        rules.summary.output,
