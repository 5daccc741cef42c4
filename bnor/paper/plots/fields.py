"""Predicted displacement with its bands, beside the truth."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bnor.ways import style


def _snapshot(axes: Axes, snapshot: xr.Dataset, model: str, floor: float = 0.07) -> None:
    shown = snapshot.isel(x=style.busy_range(snapshot["dns"], snapshot["mean"], floor=floor))
    style.draw_bands(axes, shown["x"], shown["bands"].sel(model=model))
    axes.plot(shown["x"], shown["dns"], zorder=3, label=snapshot.attrs["truth"], **style.DNS)
    if model == "embedded":
        median = shown["bands"].sel(model=model, quantile=0.5)
        axes.plot(shown["x"], median, color=style.PURPLE, linewidth=1.1, label="embedded, median")
    else:
        axes.plot(shown["x"], shown["mean"], **style.BNOR)
        axes.plot(shown["x"], shown["nor"], **style.NOR)
    axes.margins(x=0)
    axes.locator_params(axis="x", nbins=6)


def _equation(symbol: str, value: xr.DataArray) -> str:
    return f"{symbol} = {float(value):.3g} {style.literal(value.attrs.get('units', ''))}".rstrip()


def _label(data: xr.Dataset) -> str:
    if "omega" in data.coords:
        return _equation(r"$\omega$", data["omega"])
    name = style.literal(data["case"].item())
    return f"case {name}" if name.isdigit() else name


def _rows(data: xr.Dataset, most: int = 8) -> list[xr.Dataset]:
    dimension = "omega" if "omega" in data.dims else "case"
    return [data.isel({dimension: row}) for row in range(min(data.sizes[dimension], most))]


def _finish(figure: Figure, columns: int) -> Figure:
    for axes in figure.axes[-columns:]:
        axes.set_xlabel(style.POSITION)
    for axes in figure.axes[::columns]:
        axes.set_ylabel(style.DISPLACEMENT)
    style.shared_legend(figure)
    return figure


def training_examples(examples: xr.Dataset) -> Figure:
    """One row for each case, at the end of its window: PFP on the left, PP on the right."""
    rows = _rows(examples.isel(time=-1))
    figure, grid = style.page(len(rows), 2, height=2.1 * len(rows) + 0.6, sharey="row")
    for row, data in zip(grid, rows, strict=True):
        for axes, model in zip(row, ("push_forward", "predictive"), strict=True):
            _snapshot(axes, data, model, floor=0.01)
            axes.set_title(f"{_label(data)}: {style.MODEL_NAMES[model]}")
    return _finish(figure, 2)


def validation(data: xr.Dataset, model: str) -> Figure:
    """One row for each packet or held-out case, one column for each time."""
    rows = _rows(data)
    columns = data.sizes["time"]
    figure, grid = style.page(len(rows), columns, height=1.9 * len(rows) + 0.8, width=max(4.5 * columns, 8))
    for row, case in zip(grid, rows, strict=True):
        for column, axes in enumerate(row):
            _snapshot(axes, case.isel(time=column), model)
            axes.set_title(f"{_label(case)}, {_equation('$t$', case['time'][column])}")
    figure.suptitle(f"bands: {style.MODEL_NAMES[model]}", fontsize="medium")
    return _finish(figure, columns)


def models_side_by_side(data: xr.Dataset) -> Figure:
    """Every model's bands at the last time."""
    rows = _rows(data.isel(time=-1))
    models = data["model"].values.tolist()
    figure, grid = style.page(len(rows), len(models), height=1.9 * len(rows) + 0.8, width=11, sharey="row")
    for row, case in zip(grid, rows, strict=True):
        for axes, model in zip(row, models, strict=True):
            _snapshot(axes, case, model)
            axes.set_title(f"{style.MODEL_NAMES[model]}\n{_label(case)}, {_equation('$t$', case['time'])}")
    return _finish(figure, len(models))
