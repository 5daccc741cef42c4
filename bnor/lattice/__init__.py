"""The lattice model: one node a cell, and a corrector for the field between the nodes."""
