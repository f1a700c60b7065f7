"""lcsys beside its peers: ``make bench``, or ``python -m benchmarks --help``."""

import os

# Everything is measured on one thread. This must be set before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
