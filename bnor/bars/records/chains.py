"""The posterior that a study's chain samples, from the fit before it."""

from collections.abc import Mapping

from bnor.bars.records.sensors.density import RecordsPosterior
from bnor.bars.records.store import FIT
from bnor.sampling.checkpoint import digest
from bnor.support.netcdf import read
from bnor.ways.chains import ChainInput


def read_density(files: Mapping[str, str]) -> ChainInput:
    fit = FIT.restore(read(files["fit"]))
    digests = {
        "data": digest(fit.problem.spectra.values),
        "fit": digest(fit.problem.weights, fit.unknowns.flat),
    }
    return ChainInput(RecordsPosterior(fit), digests)
