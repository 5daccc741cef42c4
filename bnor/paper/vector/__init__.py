"""Fast paths for the solver and the misfit. A reader can skip them: each computes what `paper.plain` does."""
