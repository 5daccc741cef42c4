"""A study's config.yaml. Snakemake's own reader takes UTF-8 alone, and does not say where a file is wrong."""

from pathlib import Path
from typing import Any

import yaml

from bnor._util.errors import InputError
from bnor._util.files import marked_encoding
from bnor.io.layout import SHIPPED_CONFIG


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


def find_config(snakefile: Path) -> tuple[Path, str | None]:
    """Return the config.yaml that a run means, and a notice if that is not plain from where the run was started.

    One in the working folder goes first, unless it is bnor's own and the Snakefile has another beside it.
    """
    here = Path("config.yaml").resolve()
    beside = snakefile.resolve().with_name("config.yaml")
    shipped = SHIPPED_CONFIG.resolve()
    chosen = next((path for path in (here, beside) if path.exists() and path != shipped), shipped)
    if chosen == here == beside:
        return Path("config.yaml"), None
    what = "the paper's study" if chosen == shipped else "the study"
    return chosen, f"running {what} in {chosen}; its paths and results start from {Path.cwd()}"
