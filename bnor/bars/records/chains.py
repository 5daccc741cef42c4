"""The posterior that a study's chain samples, from the fit before it."""

from collections.abc import Mapping

from bnor.bars.records.sensors.density import RecordsDensity
from bnor.bars.records.store import FIT
from bnor.sampling.checkpoint import digest
from bnor.support.netcdf import read


def read_density(files: Mapping[str, str]) -> tuple[RecordsDensity, dict[str, str]]:
    """With digests of what it is made from, which a checkpoint must match."""
    fit = FIT.restore(read(files["fit"]))
    digests = {
        "data": digest(fit.problem.spectra.values),
        "fit": digest(fit.problem.weights, fit.unknowns.flat),
    }
    return RecordsDensity(fit), digests
