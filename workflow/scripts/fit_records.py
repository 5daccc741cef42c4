"""The relation that fits a bar's records best."""

from bnor.lattice.sensors.fit import fit_records
from bnor.settings.bars import in_data_units
from bnor.settings.schema import RecordsBar
from bnor.store.netcdf import read
from bnor.store.records import records_of, sensor_fit_dataset
from bnor_study.job import Job

with Job() as job:
    records = records_of(read(job.input.records))
    job.save(
        sensor_fit_dataset(
            fit_records(records, in_data_units(job.setting("bar", RecordsBar), records.units)["period"])
        )
    )
