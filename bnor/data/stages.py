"""From a dense field to the paper's posterior."""

from bnor.data.importing import import_cases
from bnor.data.settings import DataBar, kernel_space
from bnor.files.reader import sources_of
from bnor.paper.fit.kernel_fit import fit_kernel
from bnor.paper.model import Posterior
from bnor.paper.stages import sample_posterior
from bnor.ways.fitting import Fitting


def fit(bar: DataBar, fitting: Fitting) -> Posterior:
    sources = sources_of("data", fitting.sources)
    with fitting.progress(3 + fitting.options.mcmc.chains) as line:
        with line.stage("gathering the cases"):
            cases, held_out = import_cases(sources, bar, fitting.options.max_values)
        with line.stage("phase 1: fitting the kernel"):
            fitted = fit_kernel(cases, kernel_space(bar.space, cases), bar.lambda2)
        groups = sample_posterior(fitted, fitting, line, held_out=held_out)
    return Posterior(groups["thinned"], groups=groups)
