"""Waves as laboratories and solvers save them. `reader` is the way in."""
