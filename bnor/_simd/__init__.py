"""The vector code that makes the nonlocal solver quick. A reader can skip it: `bnor.solver` has its plain twin."""
