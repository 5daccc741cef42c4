"""The posterior that a study's chain samples, from the fit before it."""

from collections.abc import Mapping

from bnor.bars.records.sensors.density import RecordsPosterior
from bnor.bars.records.store import fit_of
from bnor.sampling.checkpoint import digest
from bnor.support.netcdf import read
from bnor.ways.chains import ChainInput


def read_density(files: Mapping[str, str]) -> ChainInput:
    fit = fit_of(read(files["fit"]))
    solved = fit.best.solved
    digests = {
        "data": digest(solved.problem.spectra.values),
        "fit": digest(solved.problem.weights, solved.unknowns.flat),
    }
    return ChainInput(RecordsPosterior(fit), digests)
