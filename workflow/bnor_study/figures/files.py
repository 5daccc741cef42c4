"""Figures written as PNG and PDF."""

from matplotlib.figure import Figure

from bnor.store.atomic import atomic


def save_figure(figure: Figure, stem: str, dpi: int) -> None:
    if engine := figure.get_layout_engine():  # once, and not again for each file
        engine.execute(figure)
        figure.set_layout_engine(None)
    for kind in ("png", "pdf"):
        with atomic(f"{stem}.{kind}") as partial:
            # With no date inside, the same figure is the same file.
            figure.savefig(
                partial, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None
            )
