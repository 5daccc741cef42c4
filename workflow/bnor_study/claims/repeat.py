"""One trial: the paper's study of a bar, repeated within one job as far as the claims need it."""

import logging
from dataclasses import dataclass, replace

from bnor._util.errors import InputError
from bnor.bayesian_problem import posterior_groups
from bnor.dns import training_cases
from bnor.mcmc import Sampler, run_chain
from bnor.method import refine_simulated
from bnor.phase1 import nor
from bnor.posterior import fit_kernel
from bnor.prior import users_prior
from bnor.store import DRAWS
from bnor_study.claims.paper import paper_claims
from bnor_study.claims.readings import other_readings
from bnor_study.claims.standings import Judgement
from bnor_study.claims.trials import OURS, Trial
from bnor_study.curves import curve_groups
from bnor_study.dns_survey import survey_dns
from bnor_study.packets import wave_packets
from bnor_study.results import Results
from bnor_study.validation import Validation

logger = logging.getLogger("bnor")


@dataclass(frozen=True)
class Sampling:
    """How a trial's posterior is sampled: by so many `chains`, each of so many `steps`."""

    sampler: Sampler
    chains: int
    steps: int


def judge_trial(name: str, trial: Trial, sampling: Sampling, periodic: Results | None) -> list[Judgement]:
    """Return the verdicts under the trial's own reading and, if it is a layout, under those that need no new fit."""
    try:
        results = repeat_study(name, trial, sampling)
    except InputError as error:  # a trial in which nothing fits is a result too
        logger.warning("%s", error)
        return [Judgement.of(trial.reading, [])]
    if trial.reading != OURS:  # `periodic` was not fitted under this reading, so it is no comparison
        return [Judgement.of(trial.reading, paper_claims(results, None))]
    readings = [(OURS, results), *other_readings(results)]
    return [Judgement.of(reading, paper_claims(seen, periodic)) for reading, seen in readings]


def repeat_study(name: str, trial: Trial, sampling: Sampling) -> Results:
    """Return a bar's datasets under the study's own names, with two more for the readings that need no new fit.

    "all_examples" has the bands of every training case, and "other_end" the packets under the other `packet_end`.
    """
    bar = trial.bar
    cases = training_cases(bar.rig, bar.training)
    fitted = fit_kernel(cases, bar.space, bar.lambda2, users_prior(bar.space, bar.prior))
    deterministic = bar.space.coefficients(nor(fitted.density.regression, fitted.density.phase1).point)
    chains = [
        run_chain(fitted, sampling.sampler, sampling.steps, seed=bar.rig.seed, number=number)
        for number in range(sampling.chains)
    ]
    refined = refine_simulated(cases, bar.rig, bar.space.horizon)
    posterior = posterior_groups(chains, bar.space, cases, refined, None)
    draws = DRAWS.restore(posterior["thinned"])
    validation = Validation(draws, deterministic)
    packets = wave_packets(bar.rig, bar.packets, bar.space.reach)
    datasets = {
        "dns": survey_dns(bar.rig, bar.probes, bar.packets, bar.space.horizon),
        "examples": validation.on_examples(cases),
        "all_examples": validation.on_cases(cases),
        "validation": validation.on_packets(bar.rig, bar.packets, packets, None),
    }
    if trial.reading == OURS:
        other_end = replace(bar.packets, end="drive" if bar.packets.end == "collar" else "collar")
        datasets["other_end"] = validation.on_packets(bar.rig, other_end, packets, None)
    datasets |= {f"posterior/{group}": dataset for group, dataset in posterior.items()}
    datasets |= {f"curves/{group}": dataset for group, dataset in curve_groups(draws, deterministic).items()}
    return Results(name, datasets)
