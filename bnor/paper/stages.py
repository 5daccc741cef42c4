"""The paper's method from end to end. The workflow's rules call the same functions, a job for each."""

from bnor.media.cell import Cell
from bnor.paper.bar import SimulatedBar
from bnor.paper.cases import Cases
from bnor.paper.embedded.stage import calibrate_model_error
from bnor.paper.fit.kernel_fit import KernelFit, fit_kernel
from bnor.paper.model import Posterior
from bnor.paper.posterior import posterior_groups
from bnor.paper.store.embedded import embedded_dataset
from bnor.paper.training import training_cases
from bnor.support.netcdf import Groups
from bnor.ways.fitting import Fitting, ProgressLine


def fit(bar: SimulatedBar, fitting: Fitting) -> Posterior:
    options = fitting.options
    embedded = None
    with fitting.progress(3 + options.mcmc.chains + options.embedded.enabled) as line:
        with line.stage("gathering the cases"):
            cases = training_cases(bar.rig, bar.training)
        with line.stage("phase 1: fitting the kernel"):
            fitted = fit_kernel(cases, bar.space, bar.lambda2)
        groups = sample_posterior(fitted, fitting, line, cell=bar.rig.cell)
        if options.embedded.enabled:
            with line.stage("calibrating the model error"):
                embedded = embedded_dataset(
                    calibrate_model_error(bar.calibration(options.embedded), fitted.mode)
                )
    return Posterior(groups["thinned"], embedded, groups=groups)


def sample_posterior(
    fitted: KernelFit,
    fitting: Fitting,
    line: ProgressLine,
    cell: Cell | None = None,
    held_out: Cases | None = None,
) -> Groups:
    """Phase 2. It takes one of the line's stages for each chain, and one more."""
    chains = fitting.run_chains(fitted, line)
    with line.stage("judging the fit"):
        cases = fitted.density.regression.cases
        return fitting.stamped(posterior_groups(chains, fitted.space, cases, cell, held_out))
