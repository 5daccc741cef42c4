"""Infer the embedded model error from long runs of the training plane waves."""

from bnor.paper.embedded.design import CalibrationDesign
from bnor.paper.embedded.stage import calibrate_model_error
from bnor.store.embedded import embedded_dataset
from bnor.store.fits import minimum_of
from bnor.store.netcdf import read
from bnor_study.job import Job

with Job() as job:
    mode = minimum_of(read(job.input.mode)) if job.input.mode else None
    job.save(
        embedded_dataset(calibrate_model_error(job.setting("design", CalibrationDesign), mode, job.log.info))
    )
