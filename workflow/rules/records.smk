# The lattice model of each bar that is given by a few sensors' records.


rule import_records:
    """Check and store them."""
    input:
        lambda wildcards: DATA_FILES[wildcards.bar],
    output:
        RECORDED_BAR / "records.nc",
    resources:
        **needs(mb=600, seconds=20),
    params:
        settings=import_settings,
    script:
        "../scripts/import_records.py"


rule fit_records:
    """Choose the band, the channels and the degrees, and find the mode."""
    input:
        records=BAR / "records.nc",
    output:
        RECORDED_BAR / "fit.nc",
    resources:
        **needs(mb=500, seconds=30),
    params:
        settings=of_bar(bar=lambda bar: bar.model_dump()),
    script:
        "../scripts/fit_records.py"


rule records_chain:
    """One chain."""
    input:
        fit=BAR / "fit.nc",
    output:
        RECORDED_BAR / "chains/{chain}.nc",
    resources:
        **needs(mb=300, seconds=10, work=EVALUATIONS / 3000),
    params:
        settings=of_bar(steps=MCMC.steps, sampler=MCMC.sampler),
    script:
        "../scripts/records_chain.py"


rule records_posterior:
    """Merge the chains into the model, and judge it."""
    input:
        records=BAR / "records.nc",
        fit=BAR / "fit.nc",
        chains=[BAR / f"chains/{chain}.nc" for chain in range(MCMC.chains)],
    output:
        model=RECORDED_BAR / "lattice.nc",
        table=RECORDED_BAR / "lattice_kernel.csv",
    resources:
        **needs(mb=450, seconds=6),
    params:
        settings=of_bar(bar=lambda bar: bar.model_dump()),
    script:
        "../scripts/records_posterior.py"
