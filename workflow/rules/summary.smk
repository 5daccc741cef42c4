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
    log:
        LOGS / "summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300),
        runtime=minutes(3),
    params:
        settings=settings(
            "summary",
            files={name: result_files(name) for name in STUDY.bars},
            paper_bars=[name for name, bar in SIMULATED.items() if is_paper_bar(name, bar.rig.material)],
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
    log:
        LOGS / "reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(250),
        runtime=minutes(1),
    params:
        settings=settings("reference", reference=STUDY.config.reference, output=str(OUT)),
    script:
        "../scripts/reference.py"


rule verify:
    """Compare this run with the reference."""
    input:
        rules.summary.output.metrics,
    log:
        LOGS / "verify.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(250),
        runtime=minutes(1),
    params:
        settings=settings("verify", reference=STUDY.config.reference),
    script:
        "../scripts/verify.py"
