"""The lattice model of a bar whose layers are known. All of it follows from their transfer matrices."""
