# The paper's model of each dense field. All else is done by the paper's own rules.

DATA_BAR = folder_of(STUDY.taking(registry.DATA))
OF_THE_PAPERS_FIT = ["basis", "degree", "prior", "lambda2", "curvature"]  # keys that change no case


rule import_data:
    """Cut a user's fields into cases."""
    input:
        data_inputs,
        refined=BAR / "refined.nc",
        settings=settings_file(
            "import_data",
            files=data_files,
            contents=data_digests,
            entry=own_entry(but=OF_THE_PAPERS_FIT),
        ),
    output:
        DATA_BAR / "{part,training|held_out}.nc",
    log:
        LOGS / "{bar}/import_data_{part}.log",
    benchmark:
        BENCHMARKS / "{bar}/import_data_{part}.tsv"
    priority: LONG_PATH
    group:
        "fit"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=600, seconds=20),
    script:
        "../scripts/import_data.py"


rule held_out_bands:
    """Bands for a user's held-out cases."""
    input:
        posterior=BAR / "posterior.nc",
        nor=BAR / "nor.nc",
        cases=BAR / "held_out.nc",
        settings=settings_file("held_out_bands"),
    output:
        DATA_BAR / "validation.nc",
    log:
        LOGS / "{bar}/held_out_bands.log",
    benchmark:
        BENCHMARKS / "{bar}/held_out_bands.tsv"
    priority: LONG_PATH
    group:
        "predict"
    conda:
        "../envs/jobs.yaml"
    resources:
        **needs(mb=400, seconds=5),
    script:
        "../scripts/held_out_bands.py"
