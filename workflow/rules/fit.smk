# The deterministic fits.


rule fits:
    """Phase 1, NOR and the mode."""
    input:
        of_bars(WITH_POSTERIOR, "phase1.nc", "nor.nc", "mode.nc"),
        of_bars(RECORDED, "fit.nc"),


rule phase1:
    """Steps 1a, 1b and 1c."""
    input:
        training=BAR / "training.nc",
    output:
        BAR / "phase1.nc",
    resources:
        **needs(mb=500, seconds=10),
    params:
        settings=fit_settings,
    script:
        "../scripts/phase1.py"


rule optimum:
    """NOR and the posterior's mode."""
    input:
        training=BAR / "training.nc",
        phase1=BAR / "phase1.nc",
    output:
        nor=BAR / "nor.nc",
        mode=BAR / "mode.nc",
    resources:
        **needs(mb=500, seconds=10),
    params:
        settings=of_bar(),
    script:
        "../scripts/optimum.py"
