# The summary, and the reference run that it can be held against.


rule summary:
    """The paper's claims beside our results."""
    input:
        rules.predictions.input,
    output:
        markdown=OUT / "summary.md",
        html=report(
            str(OUT / "summary.html"),
            caption="../report/summary.rst",
            category="Claims and diagnostics",
            labels={"table": "summary"},
        ),
        metrics=OUT / "metrics.json",
        checks=of_bars(STUDY.bars, "checks.json"),
    localrule: True
    params:
        settings=of_bar(
            kinds={name: kind_of(name) for name in STUDY.bars},
            files={name: result_files(name) for name in STUDY.bars},
            paper_bars=[name for name, bar in SIMULATED.items() if is_paper_bar(name, bar.rig.cell)],
            left_out={name: left_out(STUDY, name) for name in STUDY.bars},
        ),
    script:
        "../scripts/summary.py"


# The reference is no rule's output. If it were, `verify` would rewrite what it compares with.
rule reference:
    """Make this run the reference."""
    input:
        rules.summary.output.markdown,
        rules.summary.output.metrics,
        rules.figures.input,
        [file for file in (OUT / "sensitivity.md", FIGURES / "sensitivity.png") if file.exists()],
    localrule: True
    params:
        settings=of_bar(reference=STUDY.config.reference, output=str(OUT)),
    script:
        "../scripts/reference.py"


rule verify:
    """Compare this run with the reference."""
    input:
        rules.summary.output.metrics,
    localrule: True
    params:
        settings=of_bar(reference=STUDY.config.reference),
    script:
        "../scripts/verify.py"
