"""The nonlocal model: its kernel, its dispersion and its solvers."""
