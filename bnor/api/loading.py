"""`bnor.load`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from bnor.support.atomic import PathLike
from bnor.support.errors import InputError
from bnor.support.netcdf import read_groups
from bnor.ways.arguments import one_of
from bnor.ways.model import warn_of_failures
from bnor.ways.table import MODEL_FILES, way_that_stored

if TYPE_CHECKING:
    from bnor import LatticeModel, PlaneModel, Posterior, ScanModel


@overload
def load(path: PathLike, model: Literal["paper"]) -> Posterior: ...
@overload
def load(path: PathLike, model: Literal["lattice"]) -> LatticeModel | PlaneModel | ScanModel: ...
@overload
def load(path: PathLike, model: None = None) -> Posterior | LatticeModel | PlaneModel | ScanModel: ...
def load(
    path: PathLike, model: Literal["paper", "lattice"] | None = None
) -> Posterior | LatticeModel | PlaneModel | ScanModel:
    """Load a fitted model.

    Args:
        path: A bar's folder in a study, such as "results/periodic"; a folder that `save` wrote; or the
            posterior.nc or lattice.nc in either.
        model: Which of a folder's models. By default the paper's, if it is there.

    Returns:
        A `Posterior`, with its embedded model error if embedded.nc lies beside it;
        a `LatticeModel`; a `PlaneModel`; or a `ScanModel`.

    Raises:
        InputError: There is no such file, or it holds something else.

    Warns:
        FitWarning: For each of the model's `checks` that fails.
    """
    kinds = list(MODEL_FILES) if model is None else [one_of("model", model, *MODEL_FILES)]
    file = Path(path)
    if file.is_dir():
        candidates = [file / MODEL_FILES[kind] for kind in kinds]
        file = next(filter(Path.exists, candidates), candidates[0])
    groups = read_groups(file)
    way = way_that_stored(groups)
    if way is None or way.model not in kinds:
        raise InputError(
            f"{file}: it holds no {model or 'fitted'} model; give a bar's folder, its posterior.nc or its lattice.nc"
        )
    loaded: Posterior | LatticeModel | PlaneModel | ScanModel = way.part("model").MODEL._open(file, groups)
    warn_of_failures(loaded.checks)
    return loaded
