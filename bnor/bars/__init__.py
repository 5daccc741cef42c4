"""A leaf: a bar with one node a cell, from its `layers` or from `records`."""
