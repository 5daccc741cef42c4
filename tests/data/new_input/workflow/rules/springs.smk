rule solve_springs:
    input:
        settings=settings_file("solve_springs", entry=own_entry()),
    output:
        folder_of(STUDY.taking(registry.SPRINGS)) / "lattice.nc",
    log:
        LOGS / "{bar}/solve_springs.log",
    script:
        "../scripts/solve_springs.py"
