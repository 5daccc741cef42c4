"""A short document of headings, paragraphs and tables, as Markdown or HTML. All content is plain text."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True)
class Alert:
    text: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Block = Heading | Alert | Table | str


def table_over(keys: list[str], columns: dict[str, xr.DataArray], form: str = ".3f") -> Table:
    """Return a table with one row for each combination of the dimensions `keys`."""
    ordered = [column.transpose(*keys) for column in columns.values()]
    rows = [
        [*labels_of(ordered[0], index), *(format(column.values[index], form) for column in ordered)]
        for index in np.ndindex(ordered[0].shape)
    ]
    return Table([*keys, *columns], rows)


def labels_of(values: xr.DataArray, index: tuple[int, ...]) -> list[str]:
    """Return the coordinates of one element as text."""
    labels = (values[dim].values[i] for dim, i in zip(values.dims, index, strict=True))
    return [label if isinstance(label, str) else f"{label:.4g}" for label in labels]


def with_band(point: xr.Dataset) -> str:
    """Return the text "mean ± half the width of the 95 % band" for one point of a curve."""
    if point["mean"].isnull():
        return "not known"
    low, high = point["bands"].sel(quantile=[0.025, 0.975]).values
    return f"{point['mean']:.4g} ± {(high - low) / 2:.1g}"


def _escaped(text: str) -> str:
    """Escape what Markdown would act on. An underscore inside a word and a lone < are harmless."""
    return re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|<(?! )|&(?! ))", r"\\\1", " ".join(text.split()))


def markdown(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        match block:
            case Heading(level, text):
                parts.append(f"{'#' * level} {_escaped(text)}")
            case Alert(text):
                parts.append(f"> **Warning.** {_escaped(text)}")
            case Table(header, rows):
                lines = [header, ["---"] * len(header), *rows]
                parts.append("\n".join(f"| {' | '.join(map(_escaped, line))} |" for line in lines))
            case str():
                parts.append(_escaped(block))
    return "\n\n".join(parts) + "\n"


_STYLE = """<style>
.bnor { font-family: sans-serif; font-size: 14px }
.bnor h1, .bnor h2, .bnor h3 { font-weight: bold; margin: 1em 0 .4em }
.bnor h1 { font-size: 1.5em } .bnor h2 { font-size: 1.3em } .bnor p { margin: .5em 0 }
.bnor table { border-collapse: collapse } .bnor .alert { color: #A33E00; font-weight: bold }
.bnor td, .bnor th { border-bottom: 1px solid #ccc; padding: 2px 10px 2px 0; text-align: left }
</style>"""


def html_page(blocks: Iterable[Block]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = []
    for block in blocks:
        match block:
            case Heading(level, text):
                parts.append(f"<h{level}>{html.escape(text)}</h{level}>")
            case Alert(text):
                parts.append(f'<p class="alert">Warning. {html.escape(text)}</p>')
            case Table(header, rows):
                parts += ["<table>", row(header, "th"), *(row(cells, "td") for cells in rows), "</table>"]
            case str():
                parts.append(f"<p>{html.escape(block)}</p>")
    return "\n".join(['<meta charset="utf-8">', _STYLE, '<div class="bnor">', *parts, "</div>\n"])
