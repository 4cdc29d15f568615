"""fastdfo runs where nothing can be written, compiling its kernels without a cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import fastdfo

RUN = """
import sys
from numba.core.dispatcher import Dispatcher
import fastdfo

assert fastdfo.__file__.startswith(sys.argv[1]), fastdfo.__file__
result = fastdfo.minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [0.0, 0.0])
assert result.success and result.fun < 1e-10, result
modules = [module for name, module in sys.modules.items() if name.startswith("fastdfo.kernels.")]
kernels = [value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)]
assert any(kernel.signatures for kernel in kernels), "nothing was compiled"
assert all(kernel.stats.cache_path is None for kernel in kernels), "some folder was writable"
"""


def test_a_run_needs_no_writable_folder(tmp_path):
    # Permissions do not bind root, so a plain file stands wherever a cache folder would be made.
    package = tmp_path / "fastdfo"
    shutil.copytree(Path(fastdfo.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [tmp_path, *tmp_path.rglob("*/")]:
        (folder / "__pycache__").touch()
    unusable = str(tmp_path / "__pycache__" / "cache")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], unusable)
    before = set(tmp_path.rglob("*"))

    command = [sys.executable, "-W", "error", "-c", RUN, str(package)]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | homes, capture_output=True, text=True)

    assert run.returncode == 0, run.stderr
    assert set(tmp_path.rglob("*")) == before
