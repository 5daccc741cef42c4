# The embedded model error, and the scores of all the bands.


rule embedded:
    """The calibrated model and its scores."""
    input:
        of_bars(SIMULATED, "embedded.nc", "scores.nc"),


rule calibrate:
    """Infer its parameters."""
    input:
        mode=by_disorder(without=BAR / "mode.nc", otherwise=[]),
    output:
        SIMULATED_BAR / "embedded.nc",
    resources:
        **needs(mb=450, seconds=20, work=EMBEDDED.calibration_members / 16),
    params:
        settings=of_bar(design=lambda bar: calibration_design(bar, EMBEDDED)),
    script:
        "../scripts/calibrate.py"


rule members:
    """Its ensemble for each packet."""
    input:
        embedded=BAR / "embedded.nc",
    output:
        SIMULATED_BAR / "members.nc",
    resources:
        **needs(mb=500, seconds=10, size=EMBEDDED.members / 256),
    params:
        settings=of_bar("rig", "packets", members=EMBEDDED.members),
    script:
        "../scripts/members.py"


rule unseen:
    """Simulate the packets on other layouts."""
    output:
        SIMULATED_BAR / "unseen.nc",
    resources:
        **needs(mb=700, seconds=10, size=(2 * EMBEDDED.unseen_layouts + EMBEDDED.ensemble_layouts) / 88),
    params:
        settings=of_bar(
            "rig",
            "packets",
            collar=lambda bar: bar.space.reach,
            unseen=EMBEDDED.unseen_layouts,
            ensemble=EMBEDDED.ensemble_layouts,
        ),
    script:
        "../scripts/unseen.py"


rule scores:
    """Coverage, width and CRPS."""
    input:
        posterior=BAR / "posterior.nc",
        members=BAR / "members.nc",
        truth=by_disorder(without=BAR / "packets.nc", otherwise=BAR / "unseen.nc"),
    output:
        SIMULATED_BAR / "scores.nc",
    resources:
        **needs(mb=700, seconds=20, size=EMBEDDED.unseen_layouts / 24),
    params:
        settings=of_bar(),
    script:
        "../scripts/scores.py"
