"""The benchmarks; docs/benchmarks.md explains each and holds the figures.

Each folder imports only from those before it: `problems`, `peers`, `scores`, `timing`, `report`.

Importing this package sets up the environment for them and for the tests, so it must come before NumPy.
"""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COUNTS = ROOT / "benchmarks" / "peers" / "counts"

# BLAS threads slow small matrices, and make timings erratic.
os.environ.setdefault("OMP_NUM_THREADS", "1")
