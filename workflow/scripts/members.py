"""The embedded model's ensemble for each packet. It sees the packet's drive, and nothing of any DNS."""

import numpy as np
from _job import Job

from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import bar_grid, on_steps, packet_drives
from bnor.embedded.ensemble import ensemble
from bnor.io.embedded import embedded_of
from bnor.io.netcdf import labelled, read
from bnor.predict.loading import driven
from bnor.support.seeds import generator

with Job() as job:
    rig, design = job.setting("rig", Rig), job.setting("packets", PacketDesign)
    background, parameters = embedded_of(read(job.input.embedded))
    chosen = np.resize(parameters, (job.settings["members"], parameters.shape[1]))
    x, times = bar_grid(rig, design.half_length), on_steps(design.times, rig.dt)
    levels = background.space.levels(times)
    members = [
        ensemble(
            background,
            chosen,
            driven(drive, len(x), levels[-1], rig.dt),
            levels,
            generator(rig.seed, "members", packet),
        )
        for packet, drive in enumerate(packet_drives(rig, design))
    ]
    job.save(
        labelled(
            omega=("omega", design.frequencies, "angular frequency"),
            time=("time", times, "time"),
            x=("x", x, "position"),
            members=("omega member time x", np.array(members, np.float32), "displacement of each member"),
        )
    )
