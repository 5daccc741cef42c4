"""What only a study needs: its config and jobs, validation, the paper's claims, the summary and `verify`."""

import gc
import sys

# Python looks for cycles after every 700 new objects. A job is short, and its libraries' imports alone make
# hundreds of thousands, so it looks less often. Scripts import this package first.
gc.set_threshold(100_000)

# Snakemake gives a script the name `snakemake`. The fork server's libraries are set up for one thread.
# If the server takes the script over, this process ends within this import.
if getattr(getattr(sys.modules["__main__"], "snakemake", None), "threads", None) == 1:
    from bnor_study.forkserver import hand_over

    hand_over()
