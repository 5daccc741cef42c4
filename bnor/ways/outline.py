"""What a way in will make of a bar, as far as its settings tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Outline:
    """Datasets go by their names in the bar's folder, without the suffix."""

    targets: Mapping[str, Sequence[str]]  # what each asks for; figures and summary read `predictions`
    figures: Mapping[str, str]  # by kind, each figure's name
    chain_inputs: Sequence[str] = ()  # what its density is read from
    problems: Sequence[tuple[str, str]] = ()  # the keys for which it is refused, each with its cause
    notes: Sequence[str] = ()  # on what is left out
    size: float = 1.0  # of its jobs, over those on which the rules' resources were measured


def named_after(bar: str, *kinds: str) -> dict[str, str]:
    return {kind: f"{bar}_{kind}" for kind in kinds}
