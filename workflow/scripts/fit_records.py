"""The relation that fits a bar's records best."""

from bnor_study.job import Job
from bnor.bars.records.sensors.fit import fit_records
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.store import RECORDS, fit_dataset
from bnor.support.netcdf import read

with Job(snakemake) as job:
    records = RECORDS.restore(read(job.input.records))
    bar = job.setting("entry", RecordsBar).in_units(records.units)
    job.save(fit_dataset(fit_records(records, bar.period)))
