"""A study's config.yaml. Snakemake's own reader takes UTF-8 alone, and does not say where a file is wrong."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from snakemake.logging import logger
from snakemake.utils import update_config

from bnor._util.errors import InputError
from bnor._util.files import marked_encoding
from bnor.io.layout import SHIPPED_CONFIG
from bnor_study.module import Module


class _Loader(yaml.SafeLoader):
    def compose_mapping_node(self, anchor: Any) -> Any:
        """Refuse a key that is given twice. YAML would keep the last one without a word."""
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return node


def read_settings(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding=marked_encoding(path))
        settings = yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)  # as pasted from a web page
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this text is not UTF-8; save the file as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: {error.problem} (YAML is indented by spaces, not tabs)"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: this is not YAML: {error}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: it holds no settings; it needs at least one entry under bars")
    return settings


def settings_of(module: Module, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of a run: its config.yaml, with those `given` by the command line or the importer on top."""
    if module.is_imported:  # the working folder's config.yaml is the importing workflow's own
        beside = module.snakefile.resolve().with_name("config.yaml")
        file = beside if beside.exists() else SHIPPED_CONFIG.resolve()
        # An importer's own bars take the place of the paper's, as those of a study's config.yaml do.
        settings = {} if "bars" in given and file == SHIPPED_CONFIG.resolve() else read_settings(file)
    else:
        settings = read_settings(_find_config(module.snakefile))
    update_config(settings, given)
    return settings


def _find_config(snakefile: Path) -> Path:
    """Return the config.yaml that a run means, and say which if that is not plain from where the run was started.

    One in the working folder goes first, unless it is bnor's own and the Snakefile has another beside it.
    """
    here = Path("config.yaml").resolve()
    beside = snakefile.resolve().with_name("config.yaml")
    shipped = SHIPPED_CONFIG.resolve()
    chosen = next((path for path in (here, beside) if path.exists() and path != shipped), shipped)
    if chosen == here == beside:
        return Path("config.yaml")
    what = "the paper's study" if chosen == shipped else "the study"
    logger.warning(f"bnor: running {what} in {chosen}; its paths and results start from {Path.cwd()}")
    return chosen
