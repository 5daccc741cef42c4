"""`bnor.load`."""

from pathlib import Path

from bnor.api.model import add_study_checks, warn_of_failures
from bnor.api.posterior import Posterior
from bnor.store.atomic import PathLike
from bnor.store.netcdf import read, read_groups
from bnor.support.errors import InputError


def load(path: PathLike) -> Posterior:
    """Load a fitted model.

    Args:
        path: A bar's folder in a study, such as "results/periodic"; a folder that `save` wrote; or the
            posterior.nc in either.

    Returns:
        The model, with its embedded model error if embedded.nc lies beside it.

    Raises:
        InputError: There is no such file, or it holds something else.

    Warns:
        FitWarning: For each of the model's `checks` that fails.
    """
    file = Path(path) / "posterior.nc" if Path(path).is_dir() else Path(path)
    groups, embedded = read_groups(file), file.with_name("embedded.nc")
    if "thinned" not in groups:
        raise InputError(f"{file}: it holds no posterior; give a bar's folder or its posterior.nc")
    model = Posterior(groups["thinned"], read(embedded) if embedded.exists() else None, groups=groups)
    add_study_checks(model, file.with_name("checks.json"))
    warn_of_failures(model.checks)
    return model
