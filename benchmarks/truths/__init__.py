"""Reference solutions that share no code with the library, to judge its solvers by."""
