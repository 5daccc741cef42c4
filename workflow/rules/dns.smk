# The data: from the DNS, or from the user's files.


rule dns:
    """All the data."""
    input:
        of_bars(WITH_POSTERIOR, "training.nc"),
        of_bars(SIMULATED, "packets.nc", "dns.nc"),
        of_bars(RECORDED, "records.nc"),


rule training:
    """Simulate the sources and the plane waves."""
    output:
        SIMULATED_BAR / "training.nc",
    resources:
        **needs(mb=400, seconds=4),
    params:
        settings=of_bar("rig", "training"),
    script:
        "../scripts/training.py"


rule import_data:
    """Check and store a user's cases."""
    input:
        lambda wildcards: DATA_FILES[wildcards.bar],
    output:
        MEASURED_BAR / "{part,training|held_out}.nc",
    resources:
        **needs(mb=600, seconds=20),
    params:
        settings=import_settings,
    script:
        "../scripts/import_data.py"


rule packets:
    """Simulate the validation packets."""
    output:
        SIMULATED_BAR / "packets.nc",
    localrule: True
    params:
        settings=of_bar("rig", "packets", collar=lambda bar: bar.space.reach),
    script:
        "../scripts/packets.py"


rule measure_dns:
    """Measure the DNS's group velocity and its accuracy."""
    output:
        SIMULATED_BAR / "dns.nc",
    resources:
        **needs(mb=400, seconds=4),
    params:
        settings=of_bar("rig", "packets", "probes", horizon=lambda bar: bar.space.horizon),
    script:
        "../scripts/measure_dns.py"
