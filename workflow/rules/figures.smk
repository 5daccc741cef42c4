# The figures.


rule figures:
    """Every figure, as PNG and PDF."""
    input:
        [FIGURES / f"{stem}.png" for stem in OVERVIEW.values() if SIMULATED],
        [FIGURES / f"{stem}.png" for name in STUDY.bars for stem in figure_names(STUDY, name).values()],


rule overview_figures:
    """The two explanatory figures."""
    input:
        of_bars(SIMULATED, "dns.nc"),
    output:
        figure_files(OVERVIEW, "Bars and waves"),
    localrule: True
    params:
        settings=of_bar(bars=list(SIMULATED), figures=figure_stems(OVERVIEW), plot=PLOT),
    script:
        "../scripts/overview_figures.py"


for bar_name in STUDY.bars:

    rule:
        """One bar's figures."""
        name:
            f"figures_{bar_name}".replace(" ", "_")
        input:
            **result_files(bar_name),
        output:
            figure_files(figure_names(STUDY, bar_name), f"The {bar_name} bar"),
        log:
            LOGS / bar_name / "figures.log",
        localrule: True
        params:
            settings=of_bar(
                bar=bar_name,
                figures=figure_stems(figure_names(STUDY, bar_name)),
                left_out=left_out(STUDY, bar_name),
                plot=PLOT,
            ),
            kind=kind_of(bar_name),
        script:
            # An f-string would be evaluated when the job runs, with the loop's last bar.
            "../scripts/{params.kind}_figures.py"
