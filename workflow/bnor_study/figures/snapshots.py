"""The figures of the paper's model beside the true displacement: training cases, packets and held-out cases."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import envelope, evenly_spaced
from bnor._util.units import Units
from bnor_study.scoring import errors, outside_the_collars

_MOST_ROWS = 8  # that stay legible on one page
_MOST_WAVES = 20  # in one panel. With more, the curves merge.
_ENLARGED_WAVES = 5
# The share of its peak down to which a wave is shown. A packet leaves a long, faint tail, and a training case has none.
_FAINTEST_IN_VALIDATION = 0.07
_FAINTEST_IN_TRAINING = 0.01
_ROW_HEIGHT = 2.15  # inches
_COLLAR: dict[str, Any] = {
    "facecolor": "#EEEEEE",
    "edgecolor": "#BBBBBB",
    "hatch": "////",
    "linewidth": 0,
    "zorder": 0,
}


def training_examples(examples: xr.Dataset) -> Figure:
    """Draw one row for each case, at the end of its window: PFP on the left, PP on the right."""
    rows = _rows(examples.isel(time=-1))
    figure, grid = style.page(len(rows), 2, height=2.5 * len(rows) + 0.8, width=9, sharey="row")
    for row, case in zip(grid, rows, strict=True):
        for axes, model in zip(row, ("push_forward", "predictive"), strict=True):
            _draw(axes, case, model, _busy(case, _FAINTEST_IN_TRAINING))
            axes.set_title(f"{style.MODEL_NAMES[model]}\n{_label(case)}\n{_error_text(case, model)}")
    return _finish(figure)


def validation(data: xr.Dataset, model: str) -> Figure:
    """Draw one model's bands, with a row for each packet or held-out case and a column for each time.

    Where the last time has too many waves to read, it shares its place with an enlargement.
    """
    rows = _rows(data)
    columns = data.sizes["time"]
    figure = Figure(figsize=(4 * columns + 2.5, _ROW_HEIGHT * len(rows) + 0.9), layout="constrained")
    grid = figure.add_gridspec(len(rows), columns + 1, width_ratios=[1] * columns + [0.7])
    for row, case in enumerate(rows):
        detail = _enlarged(case.isel(time=-1))
        for column in range(columns):
            snapshot = case.isel(time=column)
            is_wide = column == columns - 1 and detail is None
            axes = figure.add_subplot(grid[row, column:] if is_wide else grid[row, column])
            _draw(axes, snapshot, model, _busy(snapshot))
            axes.set_title(f"{_label(snapshot)}\n{_error_text(snapshot, model)}")
        if detail is not None:
            for edge in snapshot["x"].values[detail][[0, -1]]:
                axes.axvline(edge, color="black", linewidth=0.8, linestyle=":")
            enlargement = figure.add_subplot(grid[row, -1], sharey=axes)
            _draw(enlargement, snapshot, model, detail)
            enlargement.set_title("between the dotted lines")
    figure.suptitle(f"bands: {style.MODEL_NAMES[model]}", fontsize="medium")
    return _finish(figure)


def models_side_by_side(data: xr.Dataset) -> Figure:
    """Draw every model's bands at the last time."""
    rows = _rows(data.isel(time=-1))
    models = data["model"].values.tolist()
    height = _ROW_HEIGHT * len(rows) + 0.9
    figure, grid = style.page(len(rows), len(models), height, width=11, sharey="row")
    for row, case in zip(grid, rows, strict=True):
        for axes, model in zip(row, models, strict=True):
            _draw(axes, case, model, _busy(case))
            axes.set_title(f"{style.MODEL_NAMES[model]}\n{_label(case)}")
    return _finish(figure)


def _rows(data: xr.Dataset) -> list[xr.Dataset]:
    dimension = "omega" if "omega" in data.dims else "case"
    return [
        data.isel({dimension: row}) for row in np.unique(evenly_spaced(data.sizes[dimension], _MOST_ROWS))
    ]


def _busy(snapshot: xr.Dataset, floor: float = _FAINTEST_IN_VALIDATION) -> slice:
    """Return the points where the true or the predicted wave is above `floor` times its peak."""
    return style.busy_range(snapshot["dns"], snapshot["mean"], floor=floor)


def _enlarged(snapshot: xr.Dataset) -> slice | None:
    """Return a few waves round the largest error, or None if the whole can be read as it is."""
    predicted = snapshot["mean"].values[_busy(snapshot)]
    waves = np.count_nonzero(np.diff(np.signbit(predicted))) / 2
    if waves <= _MOST_WAVES:
        return None
    middle = int(envelope((snapshot["mean"] - snapshot["dns"]).values).argmax())
    width = round(_ENLARGED_WAVES * len(predicted) / waves)
    first = max(middle - width // 2, 0)
    return slice(first, first + width + 1)


def _draw(axes: Axes, snapshot: xr.Dataset, model: str, points: slice) -> None:
    """Draw the truth and one model's bands over these points, with any collar that the model was given."""
    shown = snapshot.isel(x=points)
    style.draw_bands(axes, shown["x"], shown["bands"].sel(model=model))
    axes.plot(shown["x"], shown["dns"], zorder=3, label=snapshot.attrs["truth"], **style.DNS)
    if model == "embedded":
        axes.plot(shown["x"], _median(shown), color=style.PURPLE, linewidth=1.1, label="embedded, median")
    else:
        axes.plot(shown["x"], shown["mean"], **style.BNOR)
        axes.plot(shown["x"], shown["nor"], **style.NOR)
    if _is_given_collars(snapshot, model):
        x = snapshot["x"].values
        collar = snapshot.attrs["collar"]
        for low, high in (x[[0, collar - 1]], x[[-collar, -1]]):
            if low < shown["x"][-1] and high > shown["x"][0]:
                axes.axvspan(low, high, label="collar, given the true wave", **_COLLAR)
    axes.set_xlim(*shown["x"].values[[0, -1]])
    axes.locator_params(axis="x", nbins=5)


def _median(snapshot: xr.Dataset) -> xr.DataArray:
    return snapshot["bands"].sel(model="embedded", quantile=0.5)


def _is_given_collars(snapshot: xr.Dataset, model: str) -> bool:
    if model == "embedded":
        return bool(snapshot["bloch_collar"])
    return snapshot.attrs.get("packet_end") != "drive"


def _error_text(snapshot: xr.Dataset, model: str) -> str:
    if model == "embedded":
        snapshot = snapshot.assign(mean=_median(snapshot))
    whole = f"error {_error_of(snapshot)}"
    if not _is_given_collars(snapshot, model):
        return f"{whole}, from the drive alone"
    return f"{whole}; outside the collars {_error_of(outside_the_collars(snapshot))}"


def _error_of(snapshot: xr.Dataset) -> str:
    error = float(errors(snapshot))
    return f"{error:.2g}" if error < 0.1 else f"{error:.2f}"


def _label(snapshot: xr.Dataset) -> str:
    """Return a snapshot's packet or case, and its time. A user's cases count theirs from their window's start."""
    time = snapshot["time"]
    units = Units.of(snapshot.attrs)
    if "omega" in snapshot.coords:
        packet = style.equation(r"$\omega$", snapshot["omega"], units.frequency)
        return f"{packet}, {style.equation('$t$', time, units.time)}"
    name = style.literal(snapshot["case"].item())
    name = f"case {name}" if name.isdigit() else name
    if "opens" in snapshot:
        return f"{name}, {style.equation('$t$', time + snapshot['opens'], units.time)}"
    return f"{name}\n{style.equation('time into this window', time, units.time)}"


def _finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        place = axes.get_subplotspec()
        assert place is not None
        axes.set_xlabel(style.POSITION if place.is_last_row() else "")
        axes.set_ylabel(style.DISPLACEMENT if place.is_first_col() else "")
    style.shared_legend(figure, columns=8)
    return figure
