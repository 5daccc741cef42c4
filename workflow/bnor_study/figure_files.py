"""Figures written as PNG and PDF."""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bnor.support.atomic import atomic
from bnor.ways import style
from bnor.ways.results import Results


def save_figure(draw: Callable[[Any], Figure], data: Any, stem: str, plot: Mapping[str, Any]) -> None:
    """Draw the `data`, under the settings `plot`, and in its units if it is a bar's results."""
    with matplotlib.rc_context(style.rc(plot["font_size"])):
        figure = draw(data)
        if isinstance(data, Results):
            style.label_units(figure, data.units)
        if engine := figure.get_layout_engine():  # once, and not again for each file
            engine.execute(figure)
            figure.set_layout_engine(None)
        # With no date inside, the same figure is the same file.
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            with atomic(f"{stem}.{kind}") as partial:
                figure.savefig(partial, format=kind, dpi=plot["dpi"], metadata=metadata)
