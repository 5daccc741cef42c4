"""What `bnor inspect` prints and draws."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.files import atomic, writing_to
from bnor.readers.fields import Field, Recording, checked
from bnor.readers.hints import Hints
from bnor.readers.paths import expand
from bnor.readers.reader import read_unchecked
from bnor.readers.scans import Scan, is_a_scan, read_scans

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 8  # cases or hits
_SHARES_OF_ENERGY = (0.03, 0.2, 0.6)  # that have gone by at a scan's snapshots
_MISSING = "#888888"


def inspect(files: list[str], hints: Hints, max_values: int, picture: Path | None) -> None:
    """Print how files are read. A bar's fields are checked last, so that one that is refused can still be seen."""
    paths = expand("FILE", files)
    if is_a_scan(paths[0], hints, max_values):
        _inspect_scans(" ".join(files), read_scans(paths, hints, max_values), picture)
    else:
        _inspect_fields(" ".join(files), read_unchecked(paths, hints, max_values), picture)


def _inspect_fields(title: str, fields: list[Field], picture: Path | None) -> None:
    _print_heading(f"{title}:", fields)
    for field in fields[:_MOST_SHOWN]:
        spans = f"{_span(field.time, 'times')}; {_span(field.x, 'points')}"
        print(f"  case {field.name!r}: {spans}; values up to {_largest(field.values):.4g}")
    if picture:
        _save(_space_and_time(fields[:_MOST_SHOWN]), picture)
    for field in fields:
        checked(field, shared_positions=True)  # records may have them


def _inspect_scans(title: str, scans: list[Scan], picture: Path | None) -> None:
    _print_heading(f"{title}: a scan with", scans)
    print(f"  along x: {_span(scans[0].x, 'points')}")
    print(f"  along y: {_span(scans[0].y, 'points')}")
    for scan in scans[:_MOST_SHOWN]:
        missing = np.isnan(scan.values).any(axis=0).sum()
        print(
            f"  hit {scan.name!r}: {_span(scan.time, 'times')}; {missing} points missing; "
            f"values up to {_largest(scan.values):.4g}"
        )
    if picture:
        _save(_snapshots(scans[:_MOST_SHOWN]), picture)


def _print_heading(title: str, cases: Sequence[Recording]) -> None:
    print(f"{title} {len(cases)} {cases[0].noun}{'s' * (len(cases) > 1)}")
    for note in dict.fromkeys(note for case in cases for note in case.notes + case.warnings):
        print(f"  {note}")


def _largest(values: Array) -> float:
    return np.abs(values[np.isfinite(values)]).max(initial=0)


def _span(values: Array, what: str) -> str:
    gaps = np.abs(np.diff(values))
    step = f"{np.median(gaps):.4g} apart" if len(gaps) and np.ptp(gaps) < 0.1 * gaps.max() else "uneven"
    return f"{len(values)} {what} from {values.min():.6g} to {values.max():.6g}, {step}"


def _space_and_time(fields: list[Field]) -> "Figure":
    from bnor._util import style  # matplotlib is slow to import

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
    return figure


def _snapshots(scans: Sequence[Scan]) -> "Figure":
    """Draw each hit's field at three times, and each point's RMS. Missing points are grey."""
    from bnor._util import style  # matplotlib is slow to import

    figure, grid = style.page(len(scans), len(_SHARES_OF_ENERGY) + 1, height=3.1 * len(scans), width=14)
    for scan, panels in zip(scans, grid, strict=True):
        motion = scan.values - np.nan_to_num(scan.values).mean(axis=0)
        energy = np.cumsum(np.nansum(motion**2, axis=(1, 2)))
        levels = np.searchsorted(energy, np.multiply(_SHARES_OF_ENERGY, energy[-1]))
        pictures = {f"$t$ = {scan.time[n]:.4g} {style.literal(scan.units.time)}": motion[n] for n in levels}
        pictures[f"RMS of {style.literal(scan.name)}"] = np.sqrt(np.mean(motion**2, axis=0))
        for axes, (title, picture) in zip(panels, pictures.items(), strict=False):
            mesh = style.draw_field(axes, scan.x, scan.y, picture, scan.units.x)
            axes.set(title=title, facecolor=_MISSING)
            figure.colorbar(mesh, shrink=0.8, label=style.with_unit(scan.units.quantity, scan.units.signal))
    return figure


def _save(figure: "Figure", picture: Path) -> None:
    if (kind := picture.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise InputError(f"--plot: {picture} must end in .png, .pdf or .svg")
    with writing_to(picture), atomic(picture) as partial:
        figure.savefig(partial, format=kind, dpi=120)
    print(f"wrote {picture}")
