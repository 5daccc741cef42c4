"""A short document of headings, paragraphs, tables and pictures, as Markdown or HTML. All content is plain text."""

import base64
import html
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
import xarray as xr
from PIL import Image

from bnor_study.results import labels_of

if TYPE_CHECKING:
    from bnor_study.contents import ListedFigure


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


@dataclass(frozen=True)
class Picture:
    """A PNG file, which lies in a folder beside the document."""

    file: Path
    description: str


Block = Heading | Alert | Table | Picture | str

_WIDEST_PICTURE = 1700  # pixels. A wider one only makes the page too large to mail.
# The palette comes from every second pixel along each side. That is quicker, and still sees a line one point wide.
_SAMPLED_EVERY = 2


def figure_blocks(figure: "ListedFigure", folder: Path, level: int = 3) -> Iterator[Block]:
    """Yield a figure's heading, its picture from this folder, and its caption."""
    yield Heading(level, figure.heading)
    if figure.section:
        yield f'The paper has it in its section "{figure.section}".'
    yield Picture(folder / f"{figure.stem}.png", figure.heading)
    yield figure.caption


def table_over(keys: list[str], columns: dict[str, xr.DataArray], form: str = ".3f") -> Table:
    """Return a table with one row for each combination of the dimensions `keys`."""
    ordered = [column.transpose(*keys) for column in columns.values()]
    rows = [
        [*labels_of(ordered[0], index), *(format(column.values[index], form) for column in ordered)]
        for index in np.ndindex(ordered[0].shape)
    ]
    units = [ordered[0][key].attrs.get("units") for key in keys]
    named = [f"{key} ({unit})" if unit else key for key, unit in zip(keys, units, strict=True)]
    return Table([*named, *columns], rows)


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
    """Return the document as Markdown, which links to its pictures."""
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
            case Picture(file, description):
                parts.append(f"![{_escaped(description)}]({quote(f'{file.parent.name}/{file.name}')})")
            case str():
                parts.append(_escaped(block))
    return "\n\n".join(parts) + "\n"


_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>bnor: summary of the study</title>
<style>
.bnor { font: 15px/1.45 sans-serif; color: #111; background: white; max-width: 66em; margin: auto; padding: 1em }
.bnor h1, .bnor h2, .bnor h3 { font-weight: bold; margin: 1.6em 0 .4em; break-after: avoid }
.bnor h1 { font-size: 1.7em; margin-top: .4em } .bnor h2 { font-size: 1.4em; border-bottom: 2px solid #111 }
.bnor h3 { font-size: 1.15em } .bnor p { margin: .6em 0 } .bnor img { max-width: 100% }
.bnor .table { overflow-x: auto; margin: .8em 0 } .bnor table { border-collapse: collapse; font-size: .93em }
.bnor td, .bnor th { border-bottom: 1px solid #ccc; padding: 3px 14px 3px 0; text-align: left; vertical-align: top }
.bnor .alert { color: #A33E00; font-weight: bold } .bnor a { color: #005A8C }
</style>"""


def html_page(blocks: Sequence[Block]) -> str:
    """Return the document as one HTML file that holds its pictures. A table's cell that is a heading links to it."""
    headings = {block.text: place for place, block in enumerate(blocks) if isinstance(block, Heading)}

    def cell(text: str) -> str:
        if text in headings:
            return f'<td><a href="#part{headings[text]}">{html.escape(text)}</a></td>'
        look = ' class="alert"' if text.startswith(("FAILS", "FAILED")) else ""
        return f"<td{look}>{html.escape(text)}</td>"

    parts = []
    for place, block in enumerate(blocks):
        match block:
            case Heading(level, text):
                parts.append(f'<h{level} id="part{place}">{html.escape(text)}</h{level}>')
            case Alert(text):
                parts.append(f'<p class="alert">Warning. {html.escape(text)}</p>')
            case Table(header, rows):
                lines = ["".join(f"<th>{html.escape(text)}</th>" for text in header)]
                lines += ["".join(map(cell, row)) for row in rows]
                parts += [
                    '<div class="table"><table>',
                    *(f"<tr>{line}</tr>" for line in lines),
                    "</table></div>",
                ]
            case Picture(file, description):
                parts.append(f'<img alt="{html.escape(description)}" src="{_data_url(file)}">')
            case str():
                parts.append(f"<p>{html.escape(block)}</p>")
    return "\n".join([_HEAD, '<div class="bnor">', *parts, "</div>\n"])


def _data_url(file: Path) -> str:
    """Return a URL that holds the picture in 256 colours, which take a third of the bytes."""
    with Image.open(file) as stored:
        picture = stored.convert("RGB")
    picture.thumbnail((_WIDEST_PICTURE, picture.height))
    content = io.BytesIO()
    _in_256_colours(picture).save(content, "png")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _in_256_colours(picture: Image.Image) -> Image.Image:
    """Return the picture in the palette that a median cut finds. An octree would merge a light grey with white."""
    sample = Image.fromarray(np.asarray(picture)[::_SAMPLED_EVERY, ::_SAMPLED_EVERY])
    cut = sample.quantize(method=Image.Quantize.MEDIANCUT)
    reduced = picture.quantize(palette=cut, dither=Image.Dither.NONE)
    # Pillow matches colours to six bits, which would leave the page a little grey. So the commonest one is put back.
    palette = np.reshape(cut.getpalette() or [], (-1, 3))
    palette[np.argmax(reduced.histogram())] = palette[np.argmax(cut.histogram())]
    reduced.putpalette(palette.ravel().tolist())
    return reduced
