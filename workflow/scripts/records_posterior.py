"""Merge the chains on a bar's records into its lattice model."""

from bnor.api.lattice import LatticeModel
from bnor.lattice.sensors.stages import merge_chains
from bnor.settings.bars import in_data_units
from bnor.settings.schema import RecordsBar
from bnor.store.chains import chain_groups, chain_of
from bnor.store.lattice import lattice_dataset
from bnor.store.netcdf import read
from bnor.store.records import records_of, sensor_fit_of
from bnor_study.job import Job

with Job() as job:
    records = records_of(read(job.input.records))
    chains = [chain_of(read(path)) for path in job.input.chains]
    given = in_data_units(job.setting("bar", RecordsBar), records.units)
    fit = sensor_fit_of(read(job.input.fit))
    lattice, diagnostics = merge_chains(
        chains, records, fit, density=given["density"] or 1.0, wave_speed=given["wave_speed"]
    )
    groups = {"model": lattice_dataset(lattice), **chain_groups(chains, diagnostics)}
    LatticeModel(groups).write_kernel_table(job.output.table)
    job.save(groups, job.output.model)
