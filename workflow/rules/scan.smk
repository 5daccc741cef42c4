# The model of each plate that is given by a scan.

SCANNED_PLATE = folder_of(STUDY.taking(registry.SCAN))


rule fit_scan:
    """Read it, learn its kernel, and draw from the posterior."""
    input:
        data_inputs,
        settings=settings_file("fit_scan", files=data_files, contents=data_digests, entry=own_entry()),
    output:
        model=SCANNED_PLATE / "lattice.nc",
        table=SCANNED_PLATE / "lattice_kernel.csv",
    log:
        LOGS / "{bar}/fit_scan.log",
    benchmark:
        BENCHMARKS / "{bar}/fit_scan.tsv"
    priority: LONG_PATH
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=1200, seconds=120),
    script:
        "../scripts/fit_scan.py"
