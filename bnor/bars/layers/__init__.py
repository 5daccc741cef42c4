"""The lattice model of a bar whose layers are known."""
