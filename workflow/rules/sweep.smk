# The sweeps. Their members are bars, whose models come from the same rules as any other's.


rule measure_member:
    """One member's band stops, speeds, scores and failed checks."""
    input:
        models=lambda wildcards: list(model_files(wildcards).values()),
        settings=settings_file("measure_member", models=model_files, unseen=unseen_data),
    output:
        BAR / "measures.nc",
    log:
        LOGS / "{bar}/measure_member.log",
    benchmark:
        BENCHMARKS / "{bar}/measure_member.tsv"
    priority: LONG_PATH
    group:
        "predict"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=750, seconds=8),
    script:
        "../scripts/measure_member.py"


rule gather_sweep:
    """Those of all the members, over the swept settings."""
    input:
        lambda wildcards: list(members_measures(wildcards).values()),
        settings=settings_file(
            "gather_sweep",
            grid=lambda wildcards: STUDY.sweeps[wildcards.sweep].grid,
            si_units=lambda wildcards: STUDY.sweeps[wildcards.sweep].si_units,
            members=members_measures,
        ),
    output:
        OUT / "{sweep}/sweep.nc",
    log:
        LOGS / "{sweep}/gather_sweep.log",
    wildcard_constraints:
        sweep=any_of(STUDY.sweeps),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/gather_sweep.py"


rule sweep_figure:
    """Their figure."""
    input:
        sweep=OUT / "{sweep}/sweep.nc",
        settings=settings_file("sweep_figure", plot=PLOT),
    output:
        figure_files({"sweep": "{sweep}_sweep"}),
    log:
        LOGS / "{sweep}/sweep_figure.log",
    wildcard_constraints:
        sweep=any_of(STUDY.sweeps),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/sweep_figure.py"
