"""Imports go one way, and the heavy ones wait until they are needed."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fastdfo

PACKAGE = Path(fastdfo.__file__).parent
# A part may import itself and the layers below its own.
LAYERS = [
    {"__init__"},
    {"run", "classical"},
    {"methods"},
    {"kernels", "reference"},
    {"protocol"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def part_of(module):
    return [*module.split("."), "__init__"][1]


def imports_of(module):
    """Every module that it imports, inside functions too, but not for its type checker alone."""
    path, found = MODULES[module], set()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    tree = ast.parse(path.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{source}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else source for name in names}
    return found


IMPORTS = {module: imports_of(module) for module in MODULES}


def test_no_part_imports_one_above_or_beside_it():
    assert {part_of(module) for module in MODULES} <= set(DEPTH), "Give the new part a place in LAYERS."
    wrong = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        for other in others & set(MODULES)
        if part_of(other) != part_of(module) and DEPTH[part_of(other)] <= DEPTH[part_of(module)]
    ]
    assert wrong == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(MODULES)  # a cycle raises


def test_no_twin_or_method_imports_numba():
    users = [module for module, others in IMPORTS.items() if any(n.startswith("numba") for n in others)]
    assert {part_of(module) for module in users} - {"run"} == {
        "kernels"
    }  # the progress bar watches it compile


@pytest.mark.parametrize(
    "code",
    ["import fastdfo", "import fastdfo; fastdfo.minimize(lambda x: x @ x, [1, 2], backend='numpy')"],
    ids=["import", "numpy-run"],
)
def test_nothing_heavy_is_loaded_unasked(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "fastdfo" in loaded
    assert not loaded & {"numba", "joblib", "tqdm", "matplotlib", "scipy.stats"}
