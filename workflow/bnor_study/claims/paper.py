"""All that the paper claims of one of its two bars."""

from collections.abc import Iterator

from bnor._util.results import Results
from bnor_study.claims.claim import Claim
from bnor_study.claims.dispersion import periodic_dispersion_claims, random_dispersion_claims
from bnor_study.claims.fit import example_claims, kernel_claims, sampling_claims
from bnor_study.claims.packets import packet_claims


def paper_claims(results: Results, periodic: Results | None) -> Iterator[Claim]:
    """Yield every claim about a bar. `periodic` is for the comparisons that the paper makes with that bar."""
    yield from sampling_claims(results)
    yield from kernel_claims(results)
    yield from example_claims(results["examples"].isel(time=-1))
    if results.name == "periodic":
        yield from periodic_dispersion_claims(results)
    else:
        yield from random_dispersion_claims(results, periodic)
    yield from packet_claims(results.name, results["validation"])
