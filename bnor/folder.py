"""A model's folder: which of the files beside a model belong to it, and how they are replaced together.

One rule decides, which is that of `bnor._util.receipts`. A file belongs to a model if it was made from that model or
from the same sources, and none of its other sources has changed since.
"""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

from bnor._util.errors import Check, InputError, checks_from_json, checks_to_json, warn
from bnor._util.netcdf import attributes_of
from bnor._util.receipts import Receipt, changed, digest, in_own_folder, remove_receipt
from bnor.io.layout import MODEL_FILES

CHECKS = "checks.json"
_STAGING = ".saving-"


def belongs_to(file: Path, model: Path) -> bool:
    """Return whether a file belongs to the model beside it."""
    sources = _sources_of(file)
    if sources is None:
        # A netCDF file keeps its sources inside, and any other in a receipt. It may lack them only if the model does.
        return _sources_of(model) is None if file.suffix == ".nc" else Receipt.of(model) is None
    behind_the_model = (_sources_of(model) or {}) | {model.name: digest(model)}
    # By content, since a model may have been renamed.
    if set(sources.values()).isdisjoint(behind_the_model.values()):
        return False
    # A source that both have must be the same for both. Any other must be the same as it is now.
    shared = sources.keys() & behind_the_model.keys()
    if any(sources[name] != behind_the_model[name] for name in shared):
        return False
    return not changed(file.parent, {name: sources[name] for name in sources.keys() - shared})


def _sources_of(file: Path) -> dict[str, str] | None:
    """Return a file's sources in its own folder, or None if it was stored without them."""
    if file.suffix == ".nc":
        return json.loads(attributes_of(file).get("sources", "null"))
    receipt = Receipt.of(file)
    return in_own_folder(receipt.sources) if receipt and receipt.content == digest(file) else None


def staleness(model: Path) -> str:
    """Return why a model's file is out of date by its own sources and receipt, or nothing if it is not."""
    receipt = Receipt.of(model)
    if receipt and receipt.content != digest(model):
        return "it has been replaced since the study made it"
    names = changed(model.parent, _sources_of(model) or {})
    return f"it came from another {', '.join(names)}" if names else ""


def warn_of_left_out(file: Path, model: Path) -> None:
    """Warn that a file is left out, since it does not belong to the model."""
    warn(
        f"{file} was not made for this {model.name}, and is left out; run the study again, or remove it",
        UserWarning,
    )


@contextmanager
def replacing(folder: Path, main: str, derived: Iterable[str]) -> Iterator[Path]:
    """Yield an empty place for a model's files, and then move them into `folder`, in place of the `main` and `derived`.

    The old derived files go before the main one is replaced, so that a kill at any point leaves no mixture.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for abandoned in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    staging = Path(mkdtemp(prefix=_STAGING, dir=folder))
    try:
        yield staging
        for name in derived:
            (folder / name).unlink(missing_ok=True)
        for name in (main, *derived):
            remove_receipt(folder / name)
            if (staging / name).exists():
                (staging / name).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def models_in(folder: Path) -> list[Path]:
    """Return the files of a folder's models."""
    return [folder / name for name in MODEL_FILES.values() if (folder / name).exists()]


# checks.json has the checks of all the folder's models. Those of all but the first have their model's name in front.


def checks_beside(model: Path, usual_name: str, own: Mapping[str, Check]) -> dict[str, Check]:
    """Return a model's entries in the checks.json beside it, which repeat its `own` checks and may add others.

    `usual_name` is its file's before any renaming. If the entries are not the model's, this warns and returns none.
    """
    file = model.with_name(CHECKS)
    if not file.exists():
        return {}
    if belongs_to(file, model):
        by_file = _read_checks(file)
        entries = by_file.get(usual_name, by_file[""])
        if own.items() <= entries.items():
            return entries
    if model.name == usual_name:  # a model under another name, such as sensors.nc, need have no entries
        warn_of_left_out(file, model)
    return {}


def _read_checks(file: Path) -> dict[str, dict[str, Check]]:
    """Return the entries of a checks.json by the name of each model's file, and the first model's under no name."""
    try:
        checks = checks_from_json(file.read_bytes())
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: this is not the file that bnor wrote ({error!r}); remove it") from None
    by_file: dict[str, dict[str, Check]] = {"": {}}
    for name, check in checks.items():
        prefix, _, rest = name.partition("_")
        owner = MODEL_FILES.get(prefix, "")
        by_file.setdefault(owner, {})[rest if owner else name] = check
    return by_file


def checks_text(by_file: Mapping[str, Mapping[str, Check]]) -> str:
    """Return the content of checks.json, from each model's checks by the name of its file."""
    first, *others = (model for model, file in MODEL_FILES.items() if file in by_file)
    checks = dict(by_file[MODEL_FILES[first]])
    for model in others:
        checks |= {f"{model}_{name}": check for name, check in by_file[MODEL_FILES[model]].items()}
    return checks_to_json(checks)
