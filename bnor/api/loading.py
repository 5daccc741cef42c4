"""`bnor.load`."""

from pathlib import Path
from typing import Any, Literal

from bnor.api.lattice import LatticeModel
from bnor.api.model import LATTICE, Model, add_study_checks, warn_of_failures
from bnor.api.plane import PlaneModel
from bnor.api.posterior import Posterior
from bnor.store.atomic import PathLike
from bnor.store.netcdf import read, read_groups
from bnor.support.errors import InputError

_FILES = {"paper": "posterior.nc", "lattice": "lattice.nc"}


def load(path: PathLike, model: Literal["paper", "lattice"] | None = None) -> Any:
    """Load a fitted model.

    Args:
        path: A bar's folder in a study, such as "results/periodic"; a folder that `save` wrote; or the
            posterior.nc or lattice.nc in either.
        model: Which of a folder's models. By default the paper's, if it is there.

    Returns:
        A `Posterior`, with its embedded model error if embedded.nc lies beside it;
        a `LatticeModel`; or a `PlaneModel`.

    Raises:
        InputError: There is no such file, or it holds something else.

    Warns:
        FitWarning: For each of the model's `checks` that fails.
    """
    if model is not None and model not in _FILES:
        raise InputError(f'model: give "paper" or "lattice", not {model!r}')
    file = Path(path)
    if file.is_dir():
        present = (name for name in _FILES.values() if Path(path, name).exists())
        file /= _FILES[model] if model else next(present, _FILES["paper"])
    groups = read_groups(file)
    embedded = file.with_name("embedded.nc")
    checks = file.with_name("checks.json")
    loaded: Model
    if "thinned" in groups and model != "lattice":
        loaded = Posterior(groups["thinned"], read(embedded) if embedded.exists() else None, groups=groups)
        add_study_checks(loaded, checks)
    elif "model" in groups and model != "paper":
        loaded = PlaneModel(groups) if groups["model"].attrs.get("dimensions") == 2 else LatticeModel(groups)
        add_study_checks(loaded, checks, LATTICE if file.with_name("posterior.nc").exists() else "")
    else:
        raise InputError(
            f"{file}: it holds no {model or 'fitted'} model; give a bar's folder, its posterior.nc or its lattice.nc"
        )
    warn_of_failures(loaded.checks)
    return loaded
