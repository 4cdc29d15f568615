"""Imports go one way, and the heavy ones wait until they are needed."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from inspect import signature
from pathlib import Path

import pytest

import fastdfo

PACKAGE = Path(fastdfo.__file__).parent
# A part may import itself and the layers below its own.
LAYERS = [
    {"__main__"},
    {"cli"},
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


# A family of methods may import itself, and those named here.
SHARED = {"compose", "log", "domain", "estimate", "merit"}
FAMILIES = {
    "estimate": {"compose", "domain"},
    "domain": {"compose", "estimate", "merit"},
    "merit": SHARED,
    "interpolation": SHARED,
    "quasi_newton": SHARED | {"interpolation"},
    "sparse": SHARED | {"interpolation"},
    "verify": SHARED | {"averaging", "quasi_newton"},  # for its L-BFGS matrix
    "fields": SHARED | {"quasi_newton", "verify", "restart"},
    "lattice": SHARED | {"restart", "verify"},
    "intervals": SHARED | {"interpolation", "restart", "verify", "fit"},
    "averaging": SHARED,
    "conn_toint": set(),
    "classical": {"compose"},
    "global_search": SHARED | {"minimize", "classical"},
}


def test_a_family_of_methods_reaches_only_into_shared_parts():
    def family(module):
        return [*module.split("."), "", ""][2] if part_of(module) == "methods" else ""

    folders = {path.parent.name for path in (PACKAGE / "methods").glob("*/__init__.py")}
    assert folders == set(FAMILIES), "Give the new family a place in FAMILIES."
    wrong = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        for other in others & set(MODULES)
        if family(module) in FAMILIES and family(other) not in {"", family(module), *FAMILIES[family(module)]}
    ]
    assert wrong == []


def kernels_picked():
    """The module and the name of each kernel that a method spells out."""
    text = "".join(
        path.read_text("utf-8") for module, path in MODULES.items() if part_of(module) == "methods"
    )
    return sorted(set(re.findall(r"(?<![\w.])kernels\.(\w+\.\w+)\.(\w+)", text)))


def test_each_kernel_that_a_method_picks_has_a_twin_with_the_same_parameters():
    picked = kernels_picked()
    assert ("trust_region.ball", "minimize_in_ball") in picked
    for module, name in picked:
        kernel, twin = (
            getattr(import_module(f"fastdfo.{top}.{module}"), name) for top in ("kernels", "reference")
        )
        assert list(signature(kernel).parameters) == list(signature(twin).parameters), name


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
