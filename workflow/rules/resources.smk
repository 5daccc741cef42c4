# What a job asks of a cluster.


def size_of(name):
    """A bar's training values, and its packets' point-steps, each over the paper's."""
    if name in CELLS:
        plane = STUDY.bars[name]
        growth = max(plane.training_cells / 32, plane.validation_cells / 64) * (plane.points or 32) / 32
        return growth**2, 1
    if name in DATA_FILES:
        # Compression hides a file's true size, so assume about one stored byte for each value.
        stored = sum(Path(file).stat().st_size for file in DATA_FILES[name] if Path(file).exists())
        return max(min(stored, STUDY.config.max_values) / 6.3e6, 1), 1
    bar = SIMULATED[name]
    design, packets, cell = bar.training, bar.packets, bar.space.dx * bar.space.dt
    cases = len(design.source_wavelengths) + len(design.plane_waves)
    swept = len(packets.frequencies) * packets.half_length * packets.times[-1]
    return cases * design.window * 2 * design.half_length / cell / 6.2e6, swept / cell / 5.3e7


def needs(mb, seconds, size=1, work=1):
    """From a job's peak memory and time on the paper's bars. `size` scales both, and `work` the time alone.

    It asks for half as much memory again, of which 250 MB is libraries and the rest grows with the bar;
    and for five times the time, plus room to compile. Each retry asks for more.
    """

    def growth(wildcards):
        return size * max(size_of(wildcards.bar))

    def memory(wildcards, attempt):
        return math.ceil(1.5 * attempt * (400 + max(mb - 250, 0) * growth(wildcards)))

    def minutes(wildcards, attempt):
        return math.ceil(2 ** (attempt - 1) * (3 + seconds / 12 * work * growth(wildcards)))

    return {"mem_mb": memory, "runtime": minutes}
