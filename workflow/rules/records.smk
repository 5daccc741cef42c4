# The lattice model of each bar that is given by a few sensors' records.

RECORDED_BAR = folder_of(STUDY.taking(registry.RECORDS))


rule import_records:
    """Check and store them."""
    input:
        data_inputs,
        settings=settings_file("import_records", files=data_files, contents=data_digests, entry=own_entry()),
    output:
        RECORDED_BAR / "records.nc",
    log:
        LOGS / "{bar}/import_records.log",
    benchmark:
        BENCHMARKS / "{bar}/import_records.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=600, seconds=20),
    script:
        "../scripts/import_records.py"


rule fit_records:
    """Choose the band, the channels and the prior, and find the best fit and its uncertainty."""
    input:
        records=BAR / "records.nc",
        settings=settings_file("fit_records", entry=own_entry()),
    output:
        RECORDED_BAR / "fit.nc",
    log:
        LOGS / "{bar}/fit_records.log",
    benchmark:
        BENCHMARKS / "{bar}/fit_records.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=500, seconds=30),
    script:
        "../scripts/fit_records.py"


rule records_posterior:
    """Draw from the posterior, and judge the model."""
    input:
        records=BAR / "records.nc",
        fit=BAR / "fit.nc",
        settings=settings_file("records_posterior", entry=own_entry(), shape=MCMC.shape),
    output:
        model=RECORDED_BAR / "lattice.nc",
        table=RECORDED_BAR / "lattice_kernel.csv",
        chains=[RECORDED_BAR / f"chains/{chain}.nc" for chain in range(MCMC.chains)],
    log:
        LOGS / "{bar}/records_posterior.log",
    benchmark:
        BENCHMARKS / "{bar}/records_posterior.tsv"
    priority: LONG_PATH
    group:
        "lattice"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=450, seconds=6),
    script:
        "../scripts/records_posterior.py"


rule learn_from_sensors:
    """A known material's model from eight simulated sensors, for the lattice figure."""
    input:
        settings=settings_file("learn_from_sensors", cell=of_bar("rig.cell"), si=of_bar("rig.si")),
    output:
        PERIODIC_BAR / "sensors.nc",
    log:
        LOGS / "{bar}/learn_from_sensors.log",
    benchmark:
        BENCHMARKS / "{bar}/learn_from_sensors.tsv"
    priority: SHORT_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=500, seconds=8),
    script:
        "../scripts/learn_from_sensors.py"
