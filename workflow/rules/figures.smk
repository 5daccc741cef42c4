# The figures.

OVERVIEW = {"microstructures": "fig01_microstructures", "packet_speeds": "fig02_group_velocity"}


rule figures:
    """Every figure, as PNG and PDF."""
    input:
        [FIGURES / f"{stem}.png" for stem in OVERVIEW.values() if SIMULATED],
        [FIGURES / f"{stem}.png" for name in STUDY.bars for stem in figure_stems(name).values()],


rule overview_figures:
    """The two explanatory figures."""
    input:
        surveys=[OUT / name / "dns.nc" for name in SIMULATED],
        settings=settings_file(
            "overview_figures",
            bars=list(SIMULATED),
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


for bar_name in STUDY.bars:
    rule_name = f"figures_{bar_name}".replace(" ", "_")

    rule:
        """One bar's figures."""
        name:
            rule_name
        input:
            **result_files(bar_name),
            settings=settings_file(
                "figures",
                rule=rule_name,
                bar=bar_name,
                through="plots",
                name=bar_name,
                figures=figures_by_way(bar_name),
                plot=PLOT,
            ),
        output:
            figure_files(figure_stems(bar_name), f"The {bar_name} bar"),
        log:
            LOGS / bar_name / "figures.log",
        localrule: True
        conda:
            "../envs/jobs.yaml"
        script:
            "../scripts/figures.py"
