"""A plane that is learnt from a `scan` of a grid of points."""
