"""What was written against commit 9fc2544, or stored with it, still works. Never edit these samples.

`manual/` has the Python blocks of each page of its manual, but for the one on private modules. `pickles/` and
`journals/` were written by it; `contents.json` beside them is what it read back.
"""

import inspect
import json
import pickle
import pickletools
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import fastdfo

HERE = Path(__file__).parent
PICKLES = json.loads((HERE / "pickles" / "contents.json").read_text("utf-8"))
JOURNALS = json.loads((HERE / "journals" / "contents.json").read_text("utf-8"))
SIGNATURES = json.loads((HERE / "signatures.json").read_text("utf-8"))


def assert_holds(history, expected):
    assert isinstance(history, fastdfo.History) and history.outputs is None
    assert np.array_equal(history.x, expected["x"])
    assert np.array_equal([history.point(k) for k in range(len(history))], expected["x"])
    assert np.array_equal(history.fun, np.array(expected["fun"], float), equal_nan=True)


@pytest.mark.parametrize("page", sorted((HERE / "manual").iterdir()), ids=lambda page: page.stem)
def test_its_manual_runs(page, tmp_path):
    script = shutil.copy(page, tmp_path / "page.py")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("name", SIGNATURES)
def test_its_calls_still_bind_in_the_same_way(name):
    function = fastdfo
    for part in name.split("."):
        function = getattr(function, part)
    now = inspect.signature(function).parameters
    for place, (parameter, kind, default) in enumerate(SIGNATURES[name]):
        assert (now[parameter].kind.name, repr(now[parameter].default)) == (kind, default)
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == parameter


@pytest.mark.parametrize("pickled_again", [False, True])
@pytest.mark.parametrize("name", PICKLES)
def test_its_pickles_open_whole(name, pickled_again):
    stored = pickle.loads((HERE / "pickles" / f"{name}.pickle").read_bytes())
    if pickled_again:
        stored = pickle.loads(pickle.dumps(stored))
    stored = stored.result if isinstance(stored, fastdfo.Interrupted) else stored
    if fields := PICKLES[name]["fields"]:
        assert isinstance(stored, fastdfo.Result) and isinstance(stored.status, fastdfo.Status)
        assert {key: np.asarray(stored[key]).tolist() for key in fields} == fields
        assert stored.message in repr(stored)
    assert_holds(stored.history if fields else stored, PICKLES[name])
    assert stored.plot().lines


def modules_named(thing):
    """Protocol 2 spells out the module of each class."""
    operations = pickletools.genops(pickle.dumps(thing, protocol=2))
    return {argument.split()[0] for operation, argument, _ in operations if operation.name == "GLOBAL"}


@pytest.mark.parametrize("method", ["quadratic", "subspace", "multistart"])
def test_a_new_pickle_names_no_private_module(method):
    result = fastdfo.minimize(lambda x: x @ x, [1.0, 2.0], method=method, bounds=[(-3, 3)] * 2, maxfev=30)
    named = modules_named(fastdfo.Interrupted(result))
    assert {module for module in named if module.startswith("fastdfo")} == {"fastdfo"}


@pytest.mark.parametrize("method", JOURNALS)
def test_its_journals_open_and_resume_with_nothing_lost_or_repeated(method, tmp_path):
    path, expected, calls = shutil.copy(HERE / "journals" / f"{method}.jsonl", tmp_path), JOURNALS[method], []
    assert_holds(fastdfo.read_journal(path), expected)

    def fun(x):
        calls.append(x.tolist())
        return float(np.sum((x - 1) ** 4 + (x - 1) ** 2)) if x[0] < 1.4 else np.nan

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run left the path")  # methods may improve
        result = fastdfo.minimize(fun, [0.0, 0.5, 2.0], method=method, journal=path)
    assert result.success and result.fun < 1e-8
    assert result.nfev == len(expected["fun"]) + len(calls)
    assert not any(point in expected["x"] for point in calls)
    assert np.array_equal(fastdfo.read_journal(path).x[: len(expected["x"])], expected["x"])
