"""Wave packets from the DNS as datasets."""

import numpy as np
import xarray as xr

from bnor.dns.experiments import Packets
from bnor.io.netcdf import Entry, labelled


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
