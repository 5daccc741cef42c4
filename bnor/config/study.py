"""A validated study. Whatever can be refused from the settings alone is refused here, by name."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from bnor.config import schema
from bnor.config.bars import SimulatedBar, resolve
from bnor.config.schema import Config, DataBar
from bnor.support.errors import InputError

_RESERVED_NAMES = {"figures", "logs", "benchmarks", "reference", "sensitivity"}
_FEWEST_DRAWS = 50
_MOST_CELL_STEPS = 1e11  # about two minutes for each simulation
_SECTIONS = (Config, schema.Defaults, schema.MaterialBar, DataBar, schema.Mcmc, schema.Embedded, schema.Plot)


@dataclass(frozen=True)
class Study:
    config: Config
    bars: dict[str, SimulatedBar | DataBar]

    @property
    def simulated(self) -> dict[str, SimulatedBar]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, SimulatedBar)}

    @property
    def measured(self) -> dict[str, DataBar]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, DataBar)}


def load_study(settings: Mapping[str, Any]) -> Study:
    """Validate raw settings. Raises InputError with one line for each thing that is wrong."""
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        raise _refusal(map(_explain, error.errors())) from None
    names = list(dict.fromkeys(config.study or config.bars))
    if problems := [*_study_problems(config, names)]:
        raise _refusal(problems)
    study = Study(config, {name: resolve(config, name) for name in names})
    for name, bar in study.bars.items():
        found = (
            _data_problems(bar) if isinstance(bar, DataBar) else _simulation_problems(bar, config.max_values)
        )
        for key, cause in found:
            own = getattr(config.bars[name], key) is not None or isinstance(bar, DataBar)
            problems.append(
                f"bars.{name}.{key}: {cause}" if own else f"defaults.{key}, for the bar {name}: {cause}"
            )
    if problems:
        raise _refusal(problems)
    return study


def _refusal(problems: Any) -> InputError:
    return InputError(
        "the settings cannot be used:" + "".join(f"\n  {line}" for line in dict.fromkeys(problems))
    )


def _explain(error: Any) -> str:
    # Drop the tags that pydantic adds for the members of a union.
    keys = [str(key) for key in error["loc"] if not re.search(r"^<\w+>$|\[", str(key))]
    if error["type"] == "extra_forbidden":
        known = {key for section in _SECTIONS for key in section.model_fields}
        if keys[-1] in known:
            return f"{'.'.join(keys)}: unknown setting here; it belongs to another section or kind of bar"
        guess = difflib.get_close_matches(keys[-1].lower(), known, n=1)
        return f"{'.'.join(keys)}: unknown setting" + (f"; did you mean {guess[0]}?" if guess else "")
    if error["type"] == "missing":
        return f"{'.'.join(keys)}: this setting is required"
    cause = "should be a mapping of settings" if error["type"] == "model_type" else error["msg"]
    cause = re.sub(r"^(Input |Value error, )", "", cause)
    return f"{'.'.join(keys) or 'the config'}: {cause}, got {error['input']!r:.80}"


def _study_problems(config: Config, names: list[str]) -> Iterator[str]:
    for name in names:
        if name not in config.bars:
            yield f"study: there is no bar {name!r} under bars, only {', '.join(config.bars)}"
        elif not re.fullmatch(r"\w[\w -]*", name) or name in _RESERVED_NAMES:
            reserved = ", ".join(sorted(_RESERVED_NAMES))
            yield f"bars: {name!r} names a folder, so use letters, digits, spaces, - and _, and none of {reserved}"
    if re.search(r"[{}]", config.output):
        yield "output: Snakemake reads braces in a path as wildcards; choose a folder without them"
    mcmc = config.mcmc
    if (mcmc.steps - mcmc.burn_in) // mcmc.steps_per_draw < _FEWEST_DRAWS:
        least = mcmc.burn_in + _FEWEST_DRAWS * mcmc.steps_per_draw
        yield f"mcmc.steps: too few for {_FEWEST_DRAWS} draws; with this burn_in and steps_per_draw it takes {least}"


def _data_problems(bar: DataBar) -> Iterator[tuple[str, str]]:
    if bar.curvature is not None and bar.wave_speed is None:
        yield "curvature", "its constraint needs wave_speed too; give both, or wave_speed alone"


def _simulation_problems(bar: SimulatedBar, max_values: int) -> Iterator[tuple[str, str]]:
    space, material, training, packets = bar.space, bar.rig.material, bar.training, bar.packets
    longest = min(2 / material.stop_band[0], space.horizon / material.wave_speed)
    if space.dt >= longest:
        yield (
            "dt",
            f"a time step of {space.dt:.4g} cannot be stable for this bar's waves; it must be below {longest:.4g}",
        )
    if space.reach < 3:
        yield "horizon", f"{space.horizon:.4g} must span at least 3 grid spacings of {space.dx:.4g}"
    if training.window < 3 * space.dt:
        yield "window", f"{training.window:.4g} must span at least 3 time steps of {space.dt:.4g}"
    for key, half in (("half_length", training.half_length), ("packet_half_length", packets.half_length)):
        if half < 2 * space.horizon:
            yield key, f"{half:.4g} leaves too little between the collars; it must be two horizons or more"
    crossing = 2 * space.horizon / material.wave_speed
    for key, times in (("packet_times", packets.times), ("calibration_times", bar.calibration_times)):
        if times[0] < crossing:
            yield (
                key,
                f"at {times[0]:.4g} the wave has hardly left the collar; start at {crossing:.4g} or later",
            )
    if bar.probes.distance < 4 * material.period:
        yield "probe_distance", f"{bar.probes.distance:.4g} must span at least 4 periods"
    for key, omegas in (("plane_waves", training.plane_waves), ("packets", packets.frequencies)):
        if omegas[-1] * space.dt > math.pi / 2:
            yield (
                key,
                f"a frequency of {omegas[-1]:.4g} has fewer than 4 time steps in a period; lower it or dt",
            )

    cases = len(training.source_wavelengths) + len(training.plane_waves)
    values = cases * (training.window / space.dt + 1) * (2 * training.half_length / space.dx + 1)
    collars = len(packets.frequencies) * packets.times[-1] / space.dt * 2 * space.reach
    for key, size in (("dx", max(values, 256 * packets.half_length / space.dx)), ("packet_times", collars)):
        if size > max_values:
            yield key, f"the grids would hold {size:.3g} values, above max_values; coarsen them or raise that"
    duration = max(packets.times[-1], training.plane_wave_start + training.window, bar.calibration_times[-1])
    cells = (
        2 * max(packets.half_length, training.half_length) / material.period * material.transit_times.sum()
    )
    if (work := cells * duration / bar.rig.dns_dt**2) > _MOST_CELL_STEPS:
        cause = f"a DNS at the step {bar.rig.dns_dt:.3g} would take {work:.2g} cell updates"
        yield (
            "dns_dt",
            f"{cause}; lengthen it, shorten the bar, or make the layers' transit times less unequal",
        )
