"""A validated study. Whatever can be refused from the settings alone is refused here, by name."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bnor.data.read.files import expand
from bnor.settings.bars import Bar, SimulatedBar, resolve
from bnor.settings.limits import bar_problems, sampler_problems
from bnor.settings.schema import (
    AnyBar,
    DataBar,
    Number,
    Options,
    Plane,
    RecordsBar,
    Section,
    Text,
    Whole,
    setting,
)
from bnor.settings.validation import refusal, validated
from bnor.support.errors import InputError

_RESERVED_NAMES = {"figures", "logs", "benchmarks", "reference", "sensitivity"}


class Plot(Section):
    dpi: Annotated[Whole, Field(ge=30, le=1200)] = setting(150, "Resolution of the PNG figures.")
    font_size: Annotated[Number, Field(ge=4, le=24)] = setting(9, "Size of the figures' text, in points.")


class Config(Options):
    output: Text = setting("results", "Folder that everything is written to.")
    reference: Text = setting("results/reference", "Folder of the run that `verify` compares with.")
    study: list[Text] | None = setting(
        None, "The bars to run. Empty: every entry under `bars`.", min_length=1
    )
    bars: dict[str, AnyBar] = Field(description="The bars, by name.", min_length=1)
    plot: Plot = setting(Plot(), "The figures.")


@dataclass(frozen=True)
class Study:
    config: Config
    bars: dict[str, Bar]

    @property
    def simulated(self) -> dict[str, SimulatedBar]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, SimulatedBar)}

    @property
    def measured(self) -> dict[str, DataBar]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, DataBar)}

    @property
    def recorded(self) -> dict[str, RecordsBar]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, RecordsBar)}

    @property
    def planes(self) -> dict[str, Plane]:
        return {name: bar for name, bar in self.bars.items() if isinstance(bar, Plane)}

    @property
    def with_posterior(self) -> list[str]:
        """The bars that get the paper's model."""
        return [name for name, bar in self.bars.items() if isinstance(bar, SimulatedBar | DataBar)]

    @property
    def periodic(self) -> list[str]:
        """The simulated bars that get the lattice model too."""
        return [name for name, bar in self.simulated.items() if not bar.rig.cell.disorder]

    def data_files(self, name: str) -> list[str]:
        """A measured or recorded bar's files. A simulated bar's training.nc may be among them before it exists."""
        to_come = [Path(self.config.output, other, "training.nc") for other in self.simulated]
        key = "data" if name in self.measured else "records"
        files = expand(f"bars.{name}.{key}", getattr(self.bars[name], key), to_come)
        for file in files:
            if file.resolve().is_relative_to(Path(self.config.output, name).resolve()):
                raise InputError(
                    f"bars.{name}.{key}: {file} lies among this bar's results and could be overwritten; move it"
                )
        return list(map(str, files))


def load_study(settings: Mapping[str, Any]) -> Study:
    """Validate raw settings. Raises InputError with one line for each thing that is wrong."""
    config = validated(Config, settings, Config, Plot)
    names = list(dict.fromkeys(config.study or config.bars))
    if problems := [*_study_problems(config, names), *sampler_problems(config.mcmc)]:
        raise refusal(problems)
    study = Study(config, {name: resolve(config.bars[name], config, name) for name in names})
    for name, bar in study.bars.items():
        for key, cause in bar_problems(bar, config.max_values):
            own = getattr(config.bars[name], key) is not None or name not in study.simulated
            problems.append(
                f"bars.{name}.{key}: {cause}" if own else f"defaults.{key}, for the bar {name}: {cause}"
            )
    if problems:
        raise refusal(problems)
    return study


def _study_problems(config: Config, names: list[str]) -> Iterator[str]:
    for name in names:
        if name not in config.bars:
            yield f"study: there is no bar {name!r} under bars, only {', '.join(config.bars)}"
        elif not re.fullmatch(r"\w[\w -]*", name) or name in _RESERVED_NAMES:
            reserved = ", ".join(sorted(_RESERVED_NAMES))
            yield f"bars: {name!r} names a folder, so use letters, digits, spaces, - and _, and none of {reserved}"
    if re.search(r"[{}]", config.output):
        yield "output: Snakemake reads braces in a path as wildcards; choose a folder without them"
