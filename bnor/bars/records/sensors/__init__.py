"""A lattice model from a few sensors, with no knowledge of the drive or the ends."""
