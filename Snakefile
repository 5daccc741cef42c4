# Bayesian Nonlocal Operator Regression: snakemake --cores all

import sys
from functools import partial

from snakemake.utils import min_version, update_config
from snakemake_logger_plugin_bnor import LogHandler

from bnor._util.errors import InputError
from bnor import registry
from bnor_study.closing import closing_lines
from bnor_study.config_file import settings_of
from bnor_study.environment import prepare_jobs
from bnor_study.frozen_config import frozen_study
from bnor_study.module import Module

min_version("9.27")

MODULE = Module.of(workflow)

try:
    STUDY, DATA_FILES = frozen_study(partial(settings_of, MODULE, config), MODULE, workflow.is_main_process)
except InputError as error:
    sys.exit(f"bnor: {error}")

# Jobs see the validated values, not the strings that YAML and --config deliver.
update_config(config, STUDY.config.model_dump(exclude={"bars"}))

prepare_jobs(workflow)

if not MODULE.is_imported:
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
include: "workflow/rules/superlattice.smk"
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
    default_target: not MODULE.is_imported
    input:
        rules.predictions.input,
        rules.figures.input,
        rules.summary.output,
