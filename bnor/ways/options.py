"""The settings that apply to every bar."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from bnor.sampling.convergence import FEWEST_DRAWS
from bnor.ways.settings import Count, Degree, Number, Positive, Positives, Section, Whole, setting


class Defaults(Section):
    """In the paper's units. Each bar scales them to its own period and band edge, or overrides them."""

    dx: Positive = setting(0.05, "Grid spacing of the nonlocal model.", "length")
    dt: Positive = setting(0.02, "Time step of the nonlocal model.", "time")
    dns_dt: Positive = setting(
        0.01, "Longest DNS step. It is shortened until all layers fit to 0.5 %.", "time"
    )
    horizon: Positive = setting(1.2, "Reach of the kernel.", "length")
    degree: Degree = setting(24, "Degree of the kernel's Bernstein polynomial, 3 to 60.")
    lambda2: Positive | None = setting(None, "Strength of the prior, a pure number. Empty: from step 1c.")
    half_length: Positive = setting(50, "Half the length of the training bar.", "length")
    window: Positive = setting(2, "Duration of each training case.", "time")
    source_wavelengths: list[Positive] = setting(
        [round(0.2 * k, 1) for k in range(1, 21)], "One oscillating source for each.", "length"
    )
    source_duration: Positive = setting(0.8, "Centre and width of the sources' pulse.", "time")
    plane_waves: Positives = setting(
        [round(0.35 * k, 2) for k in range(1, 12)],
        "Angular frequencies of the training plane waves.",
        "frequency",
    )
    plane_wave_start: Annotated[Number, Field(ge=0)] = setting(
        30, "When the plane waves' window opens.", "time"
    )
    ramp: Positive = setting(15, "Time that a plane wave takes to reach full strength.", "time")
    packet_half_length: Positive = setting(133.3, "Half the length of the validation bar.", "length")
    packets: Positives = setting([2, 3.9, 5], "Angular frequencies of the validation packets.", "frequency")
    disordered_packets: Positives = setting([1, 2, 3, 4], "The same, for bars with disorder.", "frequency")
    packet_times: Positives = setting([20, 100], "When the packets are compared.", "time")
    packet_width: Positive = setting(5, "Duration of a packet's Gaussian envelope.", "time")
    probes: Positives = setting(
        [0.25 * k for k in range(2, 21)],
        "Angular frequencies at which group velocity is measured.",
        "frequency",
    )
    probe_distance: Positive = setting(24, "Distance over which group velocity is measured.", "length")
    calibration_times: Positives = setting(
        [20, 40, 60], "When plane waves calibrate the embedded model.", "time"
    )


class Mcmc(Section):
    chains: Count = setting(4, "Independent chains for each bar, one job each.")
    steps: Count = setting(300_000, "Random-walk steps of each chain, burn-in included.")
    burn_in: Annotated[Whole, Field(ge=0)] = setting(10_000, "Steps that are discarded.")
    steps_per_draw: Count = setting(100, "Steps between stored draws, and the longest screened subchain.")
    delayed_acceptance: bool = setting(
        True, "Screen steps on a Gaussian. `false` is the paper's plain sampler."
    )
    proposal_scale: Positive = setting(0.75, "Factor on Haario's proposal covariance.")
    checkpoint_seconds: Positive = setting(30, "Time between a chain's checkpoints.")

    @property
    def sampler(self) -> dict[str, Any]:
        """The fields of a `Sampler`: what decides each draw, whatever the number and length of the chains."""
        return self.model_dump(exclude={"chains", "steps", "checkpoint_seconds"})

    def problems(self) -> Iterator[str]:
        least = self.burn_in + FEWEST_DRAWS * self.steps_per_draw
        if self.steps < least:
            yield f"mcmc.steps: too few for {FEWEST_DRAWS} draws; with this burn_in and steps_per_draw it takes {least}"


class Embedded(Section):
    enabled: bool = setting(True, "Calibrate and score the embedded model error.")
    members: Annotated[Whole, Field(ge=8)] = setting(256, "Members of the ensemble behind each error band.")
    calibration_members: Annotated[Whole, Field(ge=4)] = setting(
        16, "Members at each trial of the parameters."
    )
    calibration_layouts: Count = setting(16, "Layouts of a disordered bar that calibrate it.")
    unseen_layouts: Count = setting(24, "Further layouts on which the models are scored.")
    ensemble_layouts: Annotated[Whole, Field(ge=2)] = setting(
        40, "Yet others, scored as the best possible forecast."
    )


class Options(Section):
    """What applies to every bar of a study, and to the one bar of `bnor.fit`."""

    seed: Annotated[Whole, Field(ge=0)] = setting(1, "The one seed from which all random numbers come.")
    max_values: Count = setting(100_000_000, "Most values in one bar's data, or in one simulation's grid.")
    defaults: Defaults = setting(Defaults(), "Grids and loadings.")
    mcmc: Mcmc = setting(Mcmc(), "The sampler.")
    embedded: Embedded = setting(Embedded(), "The embedded model error.")
