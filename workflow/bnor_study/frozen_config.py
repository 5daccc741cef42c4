"""The settings that a run was planned with, which its jobs keep however long they wait in a queue.

A job on a cluster reads the Snakefile again, and by then config.yaml may have been edited. So the run stores what it
has read, and tells its jobs where through their environment.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bnor._util.files import write_text
from bnor_study.config import Study, load_study
from bnor_study.module import Module
from bnor_study.settings_files import text_digest

_FOLDER = Path(".snakemake/bnor-configs")


def frozen_study(
    read_settings: Callable[[], dict[str, Any]], module: Module, is_main_process: bool
) -> tuple[Study, dict[str, list[str]]]:
    """Return the study and each bar's data files. The main process reads them, and a job takes them from that one."""
    name = f"{module.name} {module.with_prefix(Path())}"  # a workflow may import ours several times
    variable = f"BNOR_CONFIG_{text_digest(name)}"
    if not is_main_process and variable in os.environ:
        stored = json.loads(Path(os.environ[variable]).read_bytes())
        return load_study(stored["settings"], module.with_prefix), stored["data_files"]
    settings = read_settings()
    study = load_study(settings, module.with_prefix)
    data_files = {bar: study.data_files(bar) for bar in study.bars}
    text = json.dumps({"settings": settings, "data_files": data_files}, default=str)
    file = _FOLDER.resolve() / f"{text_digest(text)}.json"
    if not file.exists():
        write_text(file, text)
    os.environ[variable] = str(file)
    return study, data_files
