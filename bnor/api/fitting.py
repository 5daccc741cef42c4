"""`bnor.fit`: the workflow's stages, one after another, in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

from threadpoolctl import threadpool_limits

from bnor.api.plain import plain
from bnor.support.errors import InputError
from bnor.support.netcdf import stamp
from bnor.ways.arguments import one_of
from bnor.ways.fitting import Fitting
from bnor.ways.model import warn_of_failures
from bnor.ways.options import Options
from bnor.ways.outline import Outline
from bnor.ways.refusals import refusal, validated
from bnor.ways.table import MODEL_FILES, WAYS_IN, WayIn, ways_for

if TYPE_CHECKING:
    from bnor import LatticeModel, PlaneModel, Posterior, ScanModel


@overload
def fit(*, cell: Any, **settings: Any) -> PlaneModel: ...  # type: ignore[overload-overlap]
@overload
def fit(*, scan: Any, **settings: Any) -> ScanModel: ...  # type: ignore[overload-overlap]
@overload
def fit(*, records: Any, **settings: Any) -> LatticeModel: ...  # type: ignore[overload-overlap]
@overload
def fit(*, model: Literal["lattice"], progress: bool = True, **settings: Any) -> LatticeModel: ...
@overload
def fit(*, model: Literal["paper"] | None = None, progress: bool = True, **settings: Any) -> Posterior: ...
def fit(
    *, model: Literal["paper", "lattice"] | None = None, progress: bool = True, **settings: Any
) -> Posterior | LatticeModel | PlaneModel | ScanModel:
    """Get a nonlocal model from a material or from data. Nothing is written until the result's `save`.

        bnor.fit(layers=[{"width": 0.2, "modulus": 1, "density": 1}, {"width": 0.2, "modulus": 0.25, "density": 1}])
        bnor.fit(data=dataset, horizon=1.2, mcmc={"steps": 40_000})

    Args:
        model: "paper" gives a `Posterior`, and is the default wherever it applies. "lattice" gives a
            `LatticeModel`, for a material without disorder or for `records`. Layers with a `loss`, and
            more than 100 layers, get that one alone.
        progress: Whether to show a line of progress on standard error.
        **settings: The keys of one entry under `bars` in config.yaml, in any consistent units:
            `layers`, or `moduli`, `densities` and `layer_size`, for a material;
            `data` and `horizon` for dense fields of displacement(case, time, x);
            `records` and `period` for a few sensors;
            `cell` for a known plane, which gives a `PlaneModel`;
            `scan` and `period` for a plate's motion over (time, y, x), which gives a `ScanModel`.
            `data`, `records` and `scan` are each an xarray Dataset, a file, folder or pattern, or a list of these.
            Also the study's `seed`, `max_values`, `defaults`, `mcmc` and `embedded`.

    Returns:
        What `load` returns after a study with the same settings and seed, with the same numbers.

    Raises:
        InputError: A setting or the data cannot be used.

    Warns:
        FitWarning: For each of the model's `checks` that fails.
    """
    given = plain(settings)
    options = validated(Options, {key: given[key] for key in given if key in Options.model_fields})
    ways = _ways_for(given, model)
    schema = ways[0].part("settings")
    entry = validated(schema.ENTRY, {key: given[key] for key in given if key not in Options.model_fields})
    bar = schema.resolve(entry, options, "")
    way, outline = _first_that_applies(ways, bar, options)
    if problems := [*(f"{key}: {cause}" for key, cause in outline.problems), *options.mcmc.problems()]:
        raise refusal(problems)

    origin = stamp(given, options.seed)
    fitting = Fitting(options=options, sources=settings.get(way.key), origin=origin, shows_progress=progress)
    with threadpool_limits(1):  # as in a job, since the number of threads changes the rounding
        fitted: Posterior | LatticeModel | PlaneModel | ScanModel = way.part("stages").fit(bar, fitting)
    warn_of_failures(fitted.checks)
    return fitted


def _first_that_applies(ways: list[WayIn], bar: Any, options: Options) -> tuple[WayIn, Outline]:
    for way in ways:
        if outline := way.part("settings").outline(bar, options, ""):
            return way, outline
    raise InputError(f"model: the {way.model} model needs {way.needs}; give that, or leave model out")


def _ways_for(settings: dict[str, Any], model: str | None) -> list[WayIn]:
    ways = ways_for(settings)
    if model is None:
        return ways
    one_of("model", model, *MODEL_FILES)
    if chosen := [way for way in ways if way.model == model]:
        return chosen
    others = ", or ".join(f"{way.needs} as {way.key}" for way in WAYS_IN if way.model == model)
    raise InputError(f'model: "{model}" is not learnt from {ways[0].key}; leave model out, or give {others}')
