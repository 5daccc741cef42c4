# What a job asks of a cluster, and which jobs go first.

import math

EVALUATIONS = MCMC.steps / (MCMC.steps_per_draw if MCMC.delayed_acceptance else 1)
PAPER_VALUES = 6.3e6
SNAKEMAKE_MB = 265  # its own two processes, which stay on the node beside each job

# On a cluster, a bar's short jobs that follow each other are submitted as one group, since each submission waits for the
# queue and for a poll. The groups are "fit", "embedded", "lattice" and "predict". A chain is a job of its own.

# Long paths go first and figures last, so that no core idles at the end.
SHORT_PATH = 1
LONG_PATH = 2
WHILE_COMPILING = 3


def first_bar_ahead(wildcards):
    """Return a priority by which one bar runs ahead and compiles what all need. The others would only wait for it."""
    return WHILE_COMPILING + 1 if wildcards.bar == next(iter(STUDY.bars)) else LONG_PATH


def growth(name):
    """Return a bar's size over that of the paper's."""
    # Compression hides a file's true size, so assume about one stored byte for each value.
    stored = sum(Path(file).stat().st_size for file in DATA_FILES[name] if Path(file).exists())
    of_files = min(stored, STUDY.config.max_values) / PAPER_VALUES
    return max(of_files, *(outline.size for outline in STUDY.outlines[name].values()))


def needs(mb, seconds, size=1, work=1):
    """Return a job's requests, from its peak memory and time on the paper's bars.

    `size` scales both, and `work` the time alone.
    It asks for half as much memory again, of which 250 MB is libraries and the rest grows with the bar;
    and for five times the time, plus room to compile. Each retry asks for more. Snakemake's memory comes on top.
    """

    def memory(wildcards, attempt):
        own = 400 + max(mb - 250, 0) * size * growth(wildcards.bar)
        return SNAKEMAKE_MB + math.ceil(1.5 * attempt * own)

    def minutes(wildcards, attempt):
        return math.ceil(2 ** (attempt - 1) * (3 + seconds / 12 * work * size * growth(wildcards.bar)))

    return {"mem_mb": memory, "runtime": minutes}
