"""The benchmarks; docs/benchmarks.md explains each and holds the figures.

Importing this package sets up the environment for them and for the tests, so it must come before NumPy.
"""

import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# numba does not notice when a cached kernel's callee in another file changes, so key the cache on them all.
_KERNELS = b"".join(path.read_bytes() for path in sorted((ROOT / "fastdfo" / "kernels").rglob("*.py")))
_KEY = hashlib.sha256(_KERNELS).hexdigest()[:16]
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba-cache" / _KEY))
# BLAS threads slow small matrices, and make timings erratic.
os.environ.setdefault("OMP_NUM_THREADS", "1")
