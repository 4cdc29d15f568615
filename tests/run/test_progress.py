import re
import subprocess
import sys

import numba
import pytest
from numba.core import event

from tests.run.cases import assert_same, bowl, run


def last_drawn(capsys):
    return capsys.readouterr().err.rstrip().split("\r")[-1]


def test_the_bar_ends_on_the_count_and_the_best_value(capsys):
    result = run(progress=True)
    bar = last_drawn(capsys)
    assert bar.startswith(f"compass: {result.nfev} evals")
    assert f"best={result.fun:.9g}" in bar
    assert_same(result, run())
    assert capsys.readouterr() == ("", "")


def test_a_given_budget_is_the_total_and_a_replay_counts(capsys, path):
    run(maxfev=30, journal=path)
    shown = []
    run(lambda x: shown.append(last_drawn(capsys)) or bowl(x), maxfev=60, journal=path, progress=True)
    assert "30/60" in shown[0]
    assert "60/60" in last_drawn(capsys)


def test_a_run_that_ends_within_its_budget_fills_the_bar(capsys):
    result = run(maxfev=10_000, progress=True)
    assert f"{result.nfev}/{result.nfev}" in last_drawn(capsys)


def test_a_notebook_without_widgets_gets_no_warning():
    code = """
import sys, types
shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules.update(IPython=types.SimpleNamespace(get_ipython=lambda: shell), ipywidgets=None)
sys.modules["ipykernel.zmqshell"] = shell
import fastdfo
fastdfo.minimize_scalar(abs, progress=True)
"""
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "best=" in process.stderr and "Warning" not in process.stderr


def test_with_a_slow_function_the_bar_is_never_stale(capsys, monkeypatch):
    clock, shown = [0.0], []
    monkeypatch.setattr("fastdfo.run.progress.monotonic", lambda: clock[0])

    def slow_then_quick(x):
        shown.append(last_drawn(capsys))
        clock[0] += 3600 * (len(shown) == 1)
        return bowl(x)

    run(slow_then_quick, maxfev=20, progress=True)
    assert [int(re.search(r"(\d+)/20", bar)[1]) for bar in shown] == list(range(20))


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize(("module", "said"), [("fastdfo.kernels.example", True), ("their_model", False)])
def test_it_says_when_our_kernels_are_compiling(capsys, module, said):
    def function():
        return 1.0

    function.__module__ = module
    compiled, listeners = numba.njit(function), len(event._registered["numba:compile"])
    run(lambda x: compiled(), maxfev=2, progress=True)
    bars = capsys.readouterr().err
    assert ("compiling" in bars) is said
    assert "compiling" not in bars.split("\r")[-1]
    assert len(event._registered["numba:compile"]) == listeners


def test_progress_must_be_a_flag():
    with pytest.raises(TypeError, match="progress must be True or False"):
        run(progress="no")
