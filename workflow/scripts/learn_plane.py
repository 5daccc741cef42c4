"""Learn a plane's lattice model."""

from bnor.api.plane import PlaneModel
from bnor.lattice.plane.stages import fit_plane
from bnor.media.plane import PlaneCell
from bnor.store.lattice import plane_dataset
from bnor_study.job import Job

with Job() as job:
    groups = {
        "model": plane_dataset(
            fit_plane(job.setting("cell", PlaneCell), job.settings["cells"], job.settings["points"])
        )
    }
    PlaneModel(groups).write_kernel_table(job.output.table)
    job.save(groups, job.output.model)
