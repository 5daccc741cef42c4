"""From a scan to its plate's model."""

from collections.abc import Sequence

import numpy as np

from bnor.files.reader import Source, log_remarks, sources_of
from bnor.files.scans.reader import read_scans
from bnor.measuring.scatter import scatter_quantiles
from bnor.planes.scan.fit.checks import scan_checks
from bnor.planes.scan.fit.fit import ScanFit, fit_scans
from bnor.planes.scan.fit.views import views_of
from bnor.planes.scan.model import ScanModel
from bnor.planes.scan.plate import ScannedPlate
from bnor.planes.scan.relation import PARAMETERS
from bnor.planes.scan.settings import ScanEntry
from bnor.planes.scan.store import PLATE, VIEWS
from bnor.planes.scan.waves import RIPPLES, Waves
from bnor.support.arrays import Array
from bnor.support.netcdf import Groups
from bnor.support.seeds import generator
from bnor.support.units import Units
from bnor.ways.fitting import Fitting

_DRAWS = 2000  # which place the edges of a 95 % band to 3 % of its half width


def fit(entry: ScanEntry, fitting: Fitting) -> ScanModel:
    sources = sources_of("scan", fitting.sources)
    with fitting.progress(1) as line, line.stage("fitting the scan"):
        groups = plate_groups(sources, entry, fitting.options.max_values, fitting.options.seed)
    return ScanModel(fitting.stamped(groups))


def plate_groups(sources: Sequence[Source], entry: ScanEntry, max_values: int, seed: int) -> Groups:
    scans = read_scans(sources, entry.hints, max_values)
    log_remarks(scans)
    units = scans[0].units
    entry = entry.in_units(units)
    fitted = fit_scans(scans, None if entry.period is None else np.resize(entry.period, 2))

    rng = generator(seed, "scan")
    scatter = scatter_quantiles(fitted.uncertainty.scatter_probability, rng.random(_DRAWS))
    waves = _waves(fitted, scatter, rng)
    width, height = fitted.hits[0].size
    plate = ScannedPlate(
        waves=waves,
        size=(width, height),
        density=entry.density or 1.0,
        band=fitted.band,
        scatter=scatter,
        hits=tuple(scan.name for scan in scans),
        places=fitted.places,
        left_out=fitted.left_out,
        checks=scan_checks(fitted, waves, scatter, units),
        units=Units(units.time, units.x),  # the kernel is the same whatever was measured
    )
    return {
        "model": PLATE.dataset(plate).assign_attrs(format_version=2),
        "views": VIEWS.dataset(views_of(fitted)),
    }


def _waves(fitted: ScanFit, scatter: Array, rng: np.random.Generator) -> Waves:
    uncertainty = fitted.uncertainty
    moves = _normal(uncertainty.by_noise + uncertainty.by_edges, rng)
    moves += scatter[:, None] * _normal(uncertainty.by_scatter, rng)
    ripples = rng.standard_normal((_DRAWS, 2, len(RIPPLES)))
    moves[0] = ripples[0] = 0
    return Waves(
        relation=fitted.solved.relation,
        moves=moves.astype(np.float32),
        ripples=ripples.astype(np.float32),
        doubt=fitted.survey.doubt,
        trained=fitted.survey.trained,
        periodic=fitted.periodic,
    )


def _normal(covariance: Array, rng: np.random.Generator) -> Array:
    """(draw, parameter). The root is symmetric, so a change by rounding leaves the draws where they are."""
    deviations = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = axes * np.sqrt(np.maximum(values, 0)) @ axes.T
    return rng.standard_normal((_DRAWS, PARAMETERS)) @ root * deviations
