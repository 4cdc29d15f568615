import io
import os
import re
import subprocess
import sys

import numba
import pytest
from numba.core import event

from tests.journal.outputs import Squares, run_with_outputs
from tests.run.cases import assert_same, bowl, run


@pytest.fixture(autouse=True)
def terminal(capsys, monkeypatch):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda stream: True)
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setenv("LINES", "50")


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
    monkeypatch.setattr("fastdfo.run.displays.monotonic", lambda: clock[0])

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


def test_a_log_gets_plain_lines_ever_more_seldom(monkeypatch):
    clock, log = [0.0], io.StringIO()
    monkeypatch.setattr("fastdfo.run.displays.monotonic", lambda: clock[0])
    monkeypatch.setattr("sys.stderr", log)

    def slow(x):
        clock[0] += 2
        return bowl(x)

    result = run(slow, maxfev=200, tol=0, progress=True)
    lines = log.getvalue().splitlines()
    assert lines[0] == f"compass: 1/200 evals [0:00:02], best={result.history.fun[0]:.9g}"
    assert lines[-1] == f"compass: 200/200 evals [0:06:40], best={result.fun:.9g}"
    counts = [int(re.search(r"(\d+)/", line)[1]) for line in lines]
    assert (counts[1] - counts[0], counts[-2] - counts[-3] > 15) == (3, True)
    assert "\r" not in log.getvalue()


def test_it_shows_what_is_feasible_and_what_failed(capsys):
    def outputs(x):
        return [0.5 - x[0], 1 / float(x[1] > 0)]

    run_with_outputs(outputs, Squares("constrained"), progress=True, maxfev=1)
    assert "best=1.16, infeasible by 0.4" in last_drawn(capsys)
    result = run_with_outputs(outputs, Squares("constrained"), progress=True, maxfev=30, errors="skip")
    feasible, failed = (result.history.violation == 0).sum(), len(result.failures)
    assert feasible and failed and f"feasible={feasible}, failed={failed}" in last_drawn(capsys)


@pytest.mark.parametrize("at_a_terminal", [False, True])
@pytest.mark.parametrize("mishap", ["no reader", "closed", "closed from the start", "none"])
def test_the_run_outlives_its_output(monkeypatch, at_a_terminal, mishap):
    class Stream(io.StringIO):
        broken = False

        def isatty(self):
            return super().isatty() or at_a_terminal

        def write(self, text):
            if self.broken:
                raise BrokenPipeError(32, "Broken pipe")
            return super().write(text)

    def fun(x):
        stream.broken = mishap == "no reader"
        if mishap == "closed":
            stream.close()
        return bowl(x)

    stream = Stream()
    if mishap == "closed from the start":
        stream.close()
    for name in "sys.stdout", "sys.stderr":
        monkeypatch.setattr(name, None if mishap == "none" else stream)
    assert_same(run(fun, progress=True, disp=True, maxfev=20), run(maxfev=20))


def test_tqdm_disable_silences_it(capsys, monkeypatch):
    monkeypatch.setitem(os.environ, "TQDM_DISABLE", "1")
    run(progress=True, maxfev=5)
    assert capsys.readouterr().err == ""
