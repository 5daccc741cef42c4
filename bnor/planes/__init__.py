"""A leaf: a plane with one node a cell."""
