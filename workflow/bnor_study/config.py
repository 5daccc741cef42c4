"""A validated study. Whatever can be refused from the settings alone is refused here, by name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from bnor._util.errors import InputError
from bnor._util.schema import BarEntry, Count, Number, Section, Text, Whole, refusal, setting, validated
from bnor.inputs import InputKind, Outline
from bnor.registry import MATERIAL, inputs_for
from bnor.settings import Options

_RESERVED_NAMES = {"figures", "logs", "benchmarks", "reference", "sensitivity"}


class Plot(Section):
    dpi: Annotated[Whole, Field(ge=30, le=1200)] = setting(150, "Resolution of the PNG figures.")
    font_size: Annotated[Number, Field(ge=4, le=24)] = setting(9, "Size of the figures' text, in points.")


def _as_entry(entry: Any) -> BarEntry:
    [kind, *_] = inputs_for(entry if isinstance(entry, dict) else ())
    return kind.entry.model_validate(entry)


class Config(Options):
    output: Text = setting("results", "Folder that everything is written to.")
    reference: Text = setting("results/reference", "Folder of the run that `verify` compares with.")
    study: list[Text] | None = setting(
        None, "The bars to run. Empty: every entry under `bars`.", min_length=1
    )
    bars: dict[str, Annotated[BarEntry, PlainValidator(_as_entry)]] = Field(
        description="The bars, by name.", min_length=1
    )
    claim_layouts: Count = setting(
        20, "Layouts of the paper's random bar on which `sensitivity` judges its claims."
    )
    plot: Plot = setting(Plot(), "The figures.")


@dataclass(frozen=True)
class Study:
    """A validated config, with each bar and its outlines by name. A bar has an outline for each of its models."""

    config: Config
    bars: dict[str, Any]
    outlines: dict[str, dict[InputKind[Any, Any], Outline]]

    def taking(self, *kinds: InputKind[Any, Any]) -> dict[str, Any]:
        """Return the bars to which any of these kinds of input applies."""
        return {name: bar for name, bar in self.bars.items() if self.outlines[name].keys() & kinds}

    def first_input(self, name: str) -> InputKind[Any, Any]:
        """Return the kind of input that reads the bar's entry."""
        return next(iter(self.outlines[name]))

    @property
    def training_files(self) -> list[Path]:
        """Return the training.nc of every simulated bar. Another bar of the study may take one as data."""
        return [Path(self.config.output, name, "training.nc") for name in self.taking(MATERIAL)]

    def data_files(self, name: str) -> list[str]:
        where = f"bars.{name}.{self.first_input(name).key}"
        files = self.config.bars[name].files(where, to_come=self.training_files)
        for file in files:
            if file.resolve().is_relative_to(Path(self.config.output, name).resolve()):
                raise InputError(
                    f"{where}: {file} lies among this bar's results and could be overwritten; move it"
                )
        return list(map(str, files))


def load_study(settings: Mapping[str, Any]) -> Study:
    """Validate raw settings. Raises InputError with one line for each thing that is wrong."""
    config = validated(Config, settings)
    names = list(dict.fromkeys(config.study or config.bars))
    if problems := [*_study_problems(config, names), *config.mcmc.problems()]:
        raise refusal(problems)
    bars = {}
    outlines = {}
    for name in names:
        kinds = inputs_for(type(config.bars[name]).model_fields)
        bars[name] = kinds[0].resolve(config.bars[name], config, name)
        offered = {kind: kind.outline(bars[name], config, name) for kind in kinds}
        outlines[name] = {kind: outline for kind, outline in offered.items() if outline}
    if problems := [line for name in names for line in _bar_problems(config, name, outlines[name].values())]:
        raise refusal(problems)
    return Study(config, bars, outlines)


def _bar_problems(config: Config, name: str, outlines: Iterable[Outline]) -> Iterator[str]:
    for outline in outlines:
        for key, cause in outline.problems:
            is_own = getattr(config.bars[name], key) is not None
            yield f"bars.{name}.{key}: {cause}" if is_own else f"defaults.{key}, for the bar {name}: {cause}"


def _study_problems(config: Config, names: list[str]) -> Iterator[str]:
    for name in names:
        if name not in config.bars:
            yield f"study: there is no bar {name!r} under bars, only {', '.join(config.bars)}"
        elif not re.fullmatch(r"\w[\w -]*", name) or name in _RESERVED_NAMES:
            reserved = ", ".join(sorted(_RESERVED_NAMES))
            yield f"bars: {name!r} names a folder, so use letters, digits, spaces, - and _, and none of {reserved}"
    if Path(config.output).is_file():
        yield f"output: {config.output} is a file; choose a folder"
    if re.search(r"[{}]", config.output):
        yield "output: Snakemake reads braces in a path as wildcards; choose a folder without them"
