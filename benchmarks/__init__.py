"""The benchmarks; docs/benchmarks.md explains each and holds the figures.

Importing this package sets up the environment for them and for the tests, so it must come before NumPy.
"""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# BLAS threads slow small matrices, and make timings erratic.
os.environ.setdefault("OMP_NUM_THREADS", "1")
