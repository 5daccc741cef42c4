# The embedded model error, and the scores of all the bands.


rule embedded:
    """The calibrated model and its scores."""
    input:
        of_bars(SIMULATED, "embedded.nc", "scores.nc"),


rule calibrate:
    """Infer its parameters."""
    input:
        mode=lambda wildcards: (
            [] if SIMULATED[wildcards.bar].rig.material.disorder else OUT / wildcards.bar / "mode.nc"
        ),
    output:
        BAR / "embedded.nc",
    log:
        LOGS / "{bar}/calibrate.log",
    benchmark:
        TIMES / "{bar}/calibrate.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(450),
        runtime=minutes(45, EMBEDDED.calibration_members / 16),
    params:
        settings=settings(
            "calibrate",
            lambda bar: {
                "rig": bar.rig,
                "training": bar.training,
                "times": bar.calibration_times,
                **fit_settings(bar),
            },
            members=EMBEDDED.calibration_members,
            layouts=EMBEDDED.calibration_layouts,
        ),
    script:
        "../scripts/calibrate.py"


rule members:
    """Its ensemble for each packet."""
    input:
        embedded=BAR / "embedded.nc",
    output:
        BAR / "members.nc",
    log:
        LOGS / "{bar}/members.log",
    benchmark:
        TIMES / "{bar}/members.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500, EMBEDDED.members / 256),
        runtime=minutes(15, EMBEDDED.members / 256),
    params:
        settings=settings(
            "members", lambda bar: {"rig": bar.rig, "packets": bar.packets}, members=EMBEDDED.members
        ),
    script:
        "../scripts/members.py"


rule unseen:
    """Simulate the packets on other layouts."""
    output:
        BAR / "unseen.nc",
    log:
        LOGS / "{bar}/unseen.log",
    benchmark:
        TIMES / "{bar}/unseen.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(700, EMBEDDED.unseen_layouts / 24),
        runtime=minutes(20, (2 * EMBEDDED.unseen_layouts + EMBEDDED.ensemble_layouts) / 88),
    params:
        settings=settings(
            "unseen",
            lambda bar: {"rig": bar.rig, "packets": bar.packets, "collar": bar.space.reach},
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
        truth=lambda wildcards: OUT
        / wildcards.bar
        / ("unseen.nc" if SIMULATED[wildcards.bar].rig.material.disorder else "packets.nc"),
    output:
        BAR / "scores.nc",
    log:
        LOGS / "{bar}/scores.log",
    benchmark:
        TIMES / "{bar}/scores.tsv"
    wildcard_constraints:
        bar=any_of(SIMULATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(700, EMBEDDED.unseen_layouts / 24),
        runtime=minutes(25, EMBEDDED.unseen_layouts / 24),
    params:
        settings=settings("scores"),
    script:
        "../scripts/scores.py"
