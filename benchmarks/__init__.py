"""Benchmarks at the paper's size. Every ratio comes from one run, on one thread."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):  # before NumPy loads
    os.environ[_variable] = "1"
