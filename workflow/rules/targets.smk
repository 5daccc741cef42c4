# The stages that can be asked for by name. Each kind of input says which of its files belong to them.
# A sweep's members have only those stages that lead to their models.


rule dns:
    """All the data: simulated, or checked and stored."""
    input:
        target_files("dns", REPORTED),


rule fits:
    """All that comes before the chains."""
    input:
        target_files("fits"),


rule chains:
    """Every chain, merged."""
    input:
        target_files("chains"),


rule lattice:
    """Every lattice model."""
    input:
        target_files("lattice"),


rule embedded:
    """The embedded model error, and the scores of all the bands."""
    input:
        target_files("embedded", REPORTED),


rule predictions:
    """All that the figures and the summary are made from."""
    input:
        target_files("predictions", REPORTED),
        SWEEP_FILES.values(),
