"""Wave packets from the DNS as datasets, with one row for each `layout`."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bnor._util.form import Form, Variable
from bnor._util.netcdf import labelled
from bnor.design import PacketDesign, Rig
from bnor.dns import Packets, packet_drives, snapshots_over_layouts, wave_packets

_PACKETS = Form(
    Packets,
    omega=Variable("omega", "omega", "angular frequency"),
    time=Variable("time", "time", "time"),
    x=Variable("x", "x", "position"),
    displacement=Variable("displacement", "omega time x", "displacement"),
    collars=Variable(
        "collars", "omega step end point", "displacement in each collar at each solver step, counted inwards"
    ),
)


def packets_dataset(layouts: list[Packets]) -> xr.Dataset:
    return xr.concat(map(_PACKETS.dataset, layouts), "layout", data_vars="all")


def packets_of(dataset: xr.Dataset) -> list[Packets]:
    return [_PACKETS.restore(dataset.isel(layout=index)) for index in range(dataset.sizes["layout"])]


def unseen_dataset(rig: Rig, design: PacketDesign, collar: int, *, unseen: int, ensemble: int) -> xr.Dataset:
    """Return packets on layouts that no fit has seen: `unseen` to score on, and `ensemble` as a forecast to beat."""
    simulated = (wave_packets(rig, design, collar, "unseen", index) for index in range(unseen))
    # The collars are most of the file, and the strides that they drive are far coarser than single precision.
    layouts = [replace(each, collars=each.collars.astype(np.float32)) for each in simulated]
    drives = packet_drives(rig, design)
    others = snapshots_over_layouts(rig, design.half_length, drives, layouts[0].time, "ensemble", ensemble)
    return packets_dataset(layouts).assign(
        labelled(ensemble=("member omega time x", others, "DNS on other layouts"))
    )
