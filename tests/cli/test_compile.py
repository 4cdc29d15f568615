"""`fastdfo compile` reaches every kernel that a method names."""

import subprocess
import sys

from tests.cli.studies import ROOT
from tests.project.test_imports import kernels_picked

SCRIPT = """
import sys
from importlib import import_module
from fastdfo.cli.main import main

assert main(["compile"]) == 0
for name in sys.argv[1:]:
    module, _, name = name.rpartition(".")
    kernel = getattr(import_module(f"fastdfo.kernels.{module}"), name)
    if getattr(kernel, "signatures", None) == []:
        print("missed", module, name)
"""


def test_no_kernel_is_left_for_a_later_run():
    names = [f"{module}.{name}" for module, name in kernels_picked()]
    ran = subprocess.run([sys.executable, "-c", SCRIPT, *names], cwd=ROOT, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert "Compiled for fits" in ran.stdout and "missed" not in ran.stdout
