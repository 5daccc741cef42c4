"""Wave packets from the DNS as datasets."""

import numpy as np
import xarray as xr

from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import Packets, packet_drives, snapshots_over_layouts, wave_packets
from bnor.store.netcdf import Entry, labelled


def packet_coordinates(packets: Packets) -> dict[str, Entry]:
    return {
        "omega": ("omega", packets.omega, "angular frequency"),
        "time": ("time", packets.time, "time"),
        "x": ("x", packets.x, "position"),
    }


def packets_dataset(layouts: list[Packets]) -> xr.Dataset:
    return labelled(
        **packet_coordinates(layouts[0]),
        displacement=("layout omega time x", [p.displacement for p in layouts], "displacement"),
        collars=(
            "layout omega step end point",
            [p.collars for p in layouts],
            "displacement in each collar at each solver step, counted inwards",
        ),
    )


def packets_of(dataset: xr.Dataset) -> list[Packets]:
    omega, time, x = (np.asarray(dataset[name]) for name in ("omega", "time", "x"))
    fields = zip(dataset["displacement"].values, dataset["collars"].values, strict=True)
    return [Packets(omega, time, x, displacement, collars) for displacement, collars in fields]


def unseen_dataset(rig: Rig, design: PacketDesign, collar: int, *, unseen: int, ensemble: int) -> xr.Dataset:
    """Packets on layouts that no fit has seen: `unseen` to score on, and `ensemble` as a forecast to beat."""
    layouts = [wave_packets(rig, design, collar, "unseen", index) for index in range(unseen)]
    others = snapshots_over_layouts(
        rig, design.half_length, packet_drives(rig, design), layouts[0].time, "ensemble", ensemble
    )
    return packets_dataset(layouts).merge(
        labelled(ensemble=("member omega time x", others, "DNS on other layouts"))
    )
