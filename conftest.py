"""Set-up shared by the tests and the benchmarks."""

import hashlib
import os
from pathlib import Path

# numba does not notice when a cached kernel's callee in another file changes, so key the cache on them all.
_ROOT = Path(__file__).parent
_KERNELS = b"".join(path.read_bytes() for path in sorted((_ROOT / "fastdfo" / "kernels").glob("*.py")))
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(_ROOT / ".numba-cache" / hashlib.sha256(_KERNELS).hexdigest()[:16])
)
