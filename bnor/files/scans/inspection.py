"""What `bnor inspect` draws of a scan."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bnor.files.scans.scan import Scan
from bnor.ways import style

_SHARES_OF_ENERGY = (0.03, 0.2, 0.6)  # that have gone by at the snapshots
_MISSING = "#888888"


def snapshots(scans: Sequence[Scan]) -> Figure:
    """For each hit, the field at three times and each point's RMS. Missing points are grey."""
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
