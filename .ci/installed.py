"""`python installed.py FOLDER BACKEND` checks that fastdfo is imported from FOLDER, and is whole there."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from scipy.optimize import rosen

import fastdfo

folder, backend = sys.argv[1:]
package = Path(fastdfo.__file__).resolve().parent
assert package.is_relative_to(Path(folder).resolve()), f"fastdfo came from {package}"
assert (package / "py.typed").exists()
for module in pkgutil.walk_packages(fastdfo.__path__, "fastdfo."):
    import_module(module.name)
result = fastdfo.minimize(rosen, [-1.2, 1.0], backend=backend)
assert result.success and result.fun < 1e-10, result
print(f"{package}: solved in {result.nfev} evaluations")
