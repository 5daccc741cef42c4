"""Infer the embedded model error from long runs of the training plane waves."""

from bnor_study.job import Job
from bnor.paper.bar import CalibrationDesign
from bnor.paper.embedded.stage import calibrate_model_error
from bnor.paper.store.embedded import embedded_dataset
from bnor.paper.store.fits import MINIMUM
from bnor.support.netcdf import read

with Job(snakemake) as job:
    mode = MINIMUM.restore(read(job.input.mode)) if job.input.mode else None
    model = calibrate_model_error(job.setting("design", CalibrationDesign), mode, job.log.info)
    job.save(embedded_dataset(model))
