"""All that the paper claims of one of its two bars, by the figure on which each claim rests."""

from itertools import chain

from bnor_study.claims import dispersion
from bnor_study.claims.claim import Claim
from bnor_study.claims.fit import example_claims, kernel_claims, sampling_claims
from bnor_study.claims.packets import packet_claims, predictive_claims
from bnor_study.results import Results

# By kind of figure: where the paper makes the claims on it, if not in that figure's own section.
CLAIMED_ELSEWHERE = {
    "packet_speeds": 'The paper gives R in its section "Physics Constraints", and the band stops in "Example 2".'
}


def claims_by_figure(results: Results, periodic: Results | None) -> dict[str, list[Claim]]:
    """Return a bar's claims by kind of figure. `periodic` is for the comparisons that the paper makes with that bar."""
    if results.name == "periodic":
        of_the_dns = dispersion.periodic_dns_claims(results)
        of_the_waves = dispersion.periodic_dispersion_claims(results)
    else:
        of_the_dns = dispersion.random_dns_claims(results, periodic)
        of_the_waves = dispersion.random_dispersion_claims(results)
    return {
        "packet_speeds": list(of_the_dns),
        "traces": list(sampling_claims(results, periodic)),
        "kernel": [*kernel_claims(results), *of_the_waves],
        "training": list(example_claims(results["examples"].isel(time=-1))),
        "validation_pfp": list(packet_claims(results.name, results["validation"])),
        "validation_pp": list(predictive_claims(results.name, results["validation"])),
    }


def paper_claims(results: Results, periodic: Results | None) -> list[Claim]:
    """Return the same claims in one list."""
    return list(chain.from_iterable(claims_by_figure(results, periodic).values()))
