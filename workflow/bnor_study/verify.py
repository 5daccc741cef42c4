"""A run's numbers against a reference run's."""

import math
from collections.abc import Iterator

Metrics = dict[str, dict[str, float]]

# (absolute, relative). Another processor rounds differently, which sends the chains and the ensembles
# down other paths; so whatever is sampled gets about five times the Monte Carlo error of a difference.
TOLERANCES = {
    "DNS group velocity": (0.0, 1e-6),
    "lambda": (0.0, 0.01),
    "band stop": (0.0, 1e-4),
    "sampled band stop": (0.0, 1e-3),
    "error": (0.005, 0.0),
    "lattice error": (1e-5, 0.1),
    "sensors' error": (0.003, 0.3),
    "acceptance": (0.01, 0.0),
    "ESS": (0.0, 0.15),
    "R-hat": (0.005, 0.0),
    "deviation": (0.0, 0.06),
    "coverage": (0.08, 0.0),
    "CRPS": (0.01, 0.15),
}
_ROUNDING_ALONE = (0.0, 1e-6)  # for any other kind
MEAN_TOLERANCE = 0.1  # posterior standard deviations


def differences(ours: Metrics, reference: Metrics) -> Iterator[str]:
    """One line for each number that is missing on either side or lies outside its tolerance."""
    for bar in sorted(ours.keys() | reference.keys()):
        if bar not in ours or bar not in reference:
            yield f"{bar}: this bar is only in {'this run' if bar in ours else 'the reference'}"
            continue
        for name in sorted(ours[bar].keys() ^ reference[bar].keys()):
            yield f"{bar}, {name}: only in {'this run' if name in ours[bar] else 'the reference'}"
        for name in sorted(ours[bar].keys() & reference[bar].keys()):
            value = ours[bar][name]
            expected = reference[bar][name]
            kind, _, detail = name.partition(": ")
            if kind == "mean":
                allowed = MEAN_TOLERANCE * reference[bar][f"deviation: {detail}"]
            else:
                absolute, relative = TOLERANCES.get(kind, _ROUNDING_ALONE)
                allowed = absolute + relative * abs(expected)
            if not (abs(value - expected) <= allowed or (math.isnan(value) and math.isnan(expected))):
                yield f"{bar}, {name}: {value:.7g}, expected {expected:.7g} ± {allowed:.2g}"
