"""What `bnor inspect` prints and draws."""

import math
from pathlib import Path

import numpy as np

from bnor.files.fields import Field, checked
from bnor.files.files import expand
from bnor.files.hints import Hints
from bnor.files.reader import read_unchecked
from bnor.support.arrays import Array
from bnor.support.atomic import atomic, writing_to
from bnor.support.errors import InputError

_MOST_SHOWN = 8


def inspect(files: list[str], hints: Hints, max_values: int, picture: Path | None) -> None:
    """Print how files are read. What would refuse them is raised after that, and after the picture."""
    fields = read_unchecked(expand("FILE", files), hints, max_values)
    print(f"{' '.join(files)}: {len(fields)} case{'s' * (len(fields) > 1)}")
    for note in dict.fromkeys(note for field in fields for note in field.notes + field.warnings):
        print(f"  {note}")
    for field in fields[:_MOST_SHOWN]:
        size = np.abs(field.values[np.isfinite(field.values)]).max(initial=0)
        print(
            f"  case {field.name!r}: {_span(field.time, 'times')}; {_span(field.x, 'points')}; values up to {size:.4g}"
        )
    if picture:
        _draw(fields[:_MOST_SHOWN], picture)
        print(f"wrote {picture}")
    for field in fields:
        checked(field, shared_positions=True)  # records may have them


def _span(values: Array, what: str) -> str:
    gaps = np.abs(np.diff(values))
    step = f"{np.median(gaps):.4g} apart" if len(gaps) and np.ptp(gaps) < 0.1 * gaps.max() else "uneven"
    return f"{len(values)} {what} from {values.min():.6g} to {values.max():.6g}, {step}"


def _draw(fields: list[Field], picture: Path) -> None:
    from bnor.ways import style  # matplotlib is slow to import

    if (kind := picture.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise InputError(f"--plot: {picture} must end in .png, .pdf or .svg")
    columns = min(len(fields), 4)
    rows = math.ceil(len(fields) / columns)
    figure, grid = style.page(rows, columns, height=3.4 * rows, width=1 + 4 * columns)
    for axes, field in zip(grid.ravel(), fields, strict=False):
        shown = field.part(np.argsort(field.time)[:: 1 + len(field.time) // 2000], np.argsort(field.x))
        limit = np.nanmax(np.abs(shown.values)) or 1
        units = field.units
        mesh = axes.pcolormesh(
            shown.x, shown.time, shown.values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
        )
        axes.set(
            xlabel=style.with_unit(style.POSITION, units.x),
            ylabel=style.with_unit(style.TIME, units.time),
            title=style.literal(field.name),
        )
        figure.colorbar(mesh, label=style.with_unit(units.quantity, units.signal))
    for axes in grid.ravel()[len(fields) :]:
        axes.remove()
    with writing_to(picture), atomic(picture) as partial:
        figure.savefig(partial, format=kind, dpi=120)
