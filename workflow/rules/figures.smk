# The figures.

OVERVIEW = {"microstructures": "fig01_microstructures", "packet_speeds": "fig02_group_velocity"}


rule figures:
    """Every figure, as PNG and PDF."""
    input:
        [FIGURES / f"{stem}.png" for stem in OVERVIEW.values() if REPORTED_MATERIALS],
        [FIGURES / f"{stem}.png" for stem in KERNEL_ERRORS.values() if REFINED],
        [FIGURES / f"{stem}.png" for stem in LATTICE_DYNAMICS.values() if SUPERLATTICES],
        [FIGURES / f"{stem}.png" for name in REPORTED for stem in figure_stems(name).values()],
        [FIGURES / f"{name}_sweep.png" for name in STUDY.sweeps],


rule overview_figures:
    """The two explanatory figures."""
    input:
        surveys=[OUT / name / "dns.nc" for name in REPORTED_MATERIALS],
        settings=settings_file(
            "overview_figures",
            bars=list(REPORTED_MATERIALS),
            figures=[FIGURES / stem for stem in OVERVIEW.values()],
            plot=PLOT,
        ),
    output:
        figure_files(OVERVIEW, "Bars and waves"),
    log:
        LOGS / "overview_figures.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    script:
        "../scripts/overview_figures.py"


# Each model has a job of its own, so that the paper's figures wait for no other model of their bar.
for bar_name in REPORTED:
    for input_kind, outline in STUDY.outlines[bar_name].items():
        if not outline.figures:
            continue
        job_name = "figures" if input_kind == STUDY.first_input(bar_name) else f"{input_kind.model}_figures"
        rule_name = figures_rule_name(job_name, bar_name)

        rule:
            """The figures of one model of one bar."""
            name:
                rule_name
            input:
                **datasets(bar_name, outline.targets["predictions"]),
                settings=settings_file(
                    "figures",
                    rule=rule_name,
                    calls=[input_kind.figures],
                    name=bar_name,
                    input=input_kind.name,
                    figures={kind: FIGURES / stem for kind, stem in outline.figures.items()},
                    plot=PLOT,
                ),
            output:
                figure_files(outline.figures, f"The {bar_name} bar"),
            log:
                LOGS / bar_name / f"{job_name}.log",
            localrule: True
            conda:
                "../envs/jobs.yaml"
            script:
                "../scripts/figures.py"
