"""Which figures a bar gets, and what their files are called."""

from bnor.settings.bars import SimulatedBar
from bnor.settings.schema import DataBar, Plane, RecordsBar
from bnor_study.config import Study

OVERVIEW = {"microstructures": "fig01_microstructures", "packet_speeds": "fig02_group_velocity"}

_IN_THE_PAPER = ("traces", "kernel", "training", "validation_pfp", "validation_pp")
_FIRST_NUMBER = {"periodic": 3, "random": 8}


def figure_names(study: Study, name: str) -> dict[str, str]:
    """File names without a suffix, by kind. The paper's figures carry its numbers."""
    bar = study.bars[name]
    if isinstance(bar, Plane):
        return {kind: f"{name}_{kind}" for kind in ("bands", "field")}
    if isinstance(bar, RecordsBar):
        return {kind: f"{name}_{kind}" for kind in ("records", "fk", "attenuation", "traces")}
    simulated = isinstance(bar, SimulatedBar)
    kinds = list(_IN_THE_PAPER if isinstance(bar, SimulatedBar) or bar.held_out else _IN_THE_PAPER[:3])
    numbers = {
        kind: f"fig{_FIRST_NUMBER[name] + i:02}_" for i, kind in enumerate(kinds) if name in _FIRST_NUMBER
    }
    kinds += [
        "l_curves",
        *(["lattice"] if name in study.periodic else []),
        *(("embedded", "models", "calibration") if simulated and study.config.embedded.enabled else ()),
    ]
    return {kind: f"{numbers.get(kind, '')}{name}_{kind}" for kind in kinds}


def left_out(study: Study, name: str) -> list[str]:
    """One sentence for each thing that cannot be drawn for a bar."""
    bar = study.bars[name]
    if not isinstance(bar, DataBar):
        return []
    notes = [
        "Figures of the layers, the DNS and the embedded model error are left out: they need the material."
    ]
    return (
        notes
        if bar.held_out
        else [*notes, "Validation figures are left out: no case is named under held_out."]
    )
