# The chains and their posterior.


rule chains:
    """Every chain, merged."""
    input:
        of_bars(WITH_POSTERIOR, "posterior.nc"),
        of_bars(RECORDED, "lattice.nc"),


rule chain:
    """One chain."""
    input:
        training=BAR / "training.nc",
        phase1=BAR / "phase1.nc",
        mode=BAR / "mode.nc",
    output:
        BAR / "chains/{chain}.nc",
    resources:
        **needs(mb=450, seconds=5, work=EVALUATIONS / 3000),
    params:
        settings=of_bar(steps=MCMC.steps, sampler=MCMC.sampler),
    script:
        "../scripts/chain.py"


rule posterior:
    """Merge a bar's chains."""
    input:
        training=BAR / "training.nc",
        held_out=lambda wildcards: of_bars(
            [wildcards.bar] if wildcards.bar in HOLDING_OUT else [], "held_out.nc"
        ),
        chains=[BAR / f"chains/{chain}.nc" for chain in range(MCMC.chains)],
    output:
        BAR / "posterior.nc",
    resources:
        **needs(mb=450, seconds=4, size=max(MCMC.chains * MCMC.steps / MCMC.steps_per_draw / 1e5, 1)),
    params:
        settings=of_bar(cell=lambda bar: bar.rig.cell if hasattr(bar, "rig") else None),
    script:
        "../scripts/posterior.py"
