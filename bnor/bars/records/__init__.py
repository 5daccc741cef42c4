"""The lattice model of a bar that is known by the records of a few sensors."""
