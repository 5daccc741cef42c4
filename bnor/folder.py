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
    """Return whether a file belongs to the model beside it. One that has no tie does, unless a study made the model."""
    sources = _sources_of(file)
    if sources is None:
        return Receipt.of(model) is None
    models_own = (_sources_of(model) or {}) | {model.name: digest(model)}
    others = {name: content for name, content in sources.items() if name not in models_own}
    is_related = not set(sources.values()).isdisjoint(models_own.values())
    agrees = all(sources.get(name, content) == content for name, content in models_own.items())
    return is_related and agrees and not changed(file.parent, others)


def _sources_of(file: Path) -> dict[str, str] | None:
    """Return a file's sources in its own folder, or None if it was stored without its tie."""
    if file.suffix == ".nc":
        return json.loads(attributes_of(file).get("sources", "null"))
    receipt = Receipt.of(file)
    return in_own_folder(receipt.sources) if receipt and receipt.content == digest(file) else None


def warn_if_stale(model: Path) -> None:
    """Warn if a model's file is not the one that its study made, or if the study has since moved on."""
    cure = "run the study again to renew it"
    receipt = Receipt.of(model)
    if receipt and receipt.content != digest(model):
        warn(
            f"{model} has been replaced since the study made it, and may be of other settings; {cure}",
            UserWarning,
        )
    elif names := changed(model.parent, _sources_of(model) or {}):
        warn(f"{model} is out of date, since it came from another {', '.join(names)}; {cure}", UserWarning)


def warn_of_stray(file: Path, model: Path) -> None:
    """Warn that a file is left out, since it does not belong to the model."""
    warn(f"{file} is of other results than {model.name}, and is not used; renew it or remove it", UserWarning)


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


# checks.json has the checks of all the folder's models. Those of all but the first have their model's name in front.


def models_in(folder: Path) -> list[Path]:
    """Return the files of a folder's models."""
    return [folder / name for name in MODEL_FILES.values() if (folder / name).exists()]


def stored_checks(model: Path) -> dict[str, Check] | None:
    """Return a model's entries in the checks.json beside it, or None if that file does not belong to it."""
    file = model.with_name(CHECKS)
    if not file.exists() or model.name not in MODEL_FILES.values():
        return {}
    if not belongs_to(file, model):
        return None
    try:
        checks = checks_from_json(file.read_bytes())
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: this is not the file that bnor wrote ({error!r}); remove it") from None
    prefixes = _prefixes(_sources_of(file) or [each.name for each in models_in(model.parent)])
    of_others = tuple(f"{name}_" for name in MODEL_FILES)
    if prefix := prefixes.get(model.name):
        return {name.removeprefix(prefix): check for name, check in checks.items() if name.startswith(prefix)}
    is_first = model.name in prefixes
    return {name: check for name, check in checks.items() if is_first and not name.startswith(of_others)}


def checks_text(by_file: Mapping[str, Mapping[str, Check]]) -> str:
    """Return the content of checks.json, from each model's checks by the name of its file."""
    prefixes = _prefixes(by_file)
    return checks_to_json(
        {prefixes[file] + name: check for file in prefixes for name, check in by_file[file].items()}
    )


def _prefixes(files: Iterable[str]) -> dict[str, str]:
    models = [name for name, file in MODEL_FILES.items() if file in files]
    return {MODEL_FILES[name]: "" if name == models[0] else f"{name}_" for name in models}
