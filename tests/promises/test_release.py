"""What was written against a release, or stored with it, still works. Never edit these samples.

Each release has a folder, named for its commit. `manual/` has the Python blocks of each page of its manual,
but for the one on private modules. `pickles/` and `journals/` were written by it; `contents.json` beside them
is what it read back.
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
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

import fastdfo

HERE = Path(__file__).parent
RELEASES = ["9fc2544", "f65007e"]


def listed_in(file):
    """A case for each entry of that file, in each release: the file's folder, the name and the entry."""
    return [
        pytest.param((HERE / release / file).parent, name, entry, id=f"{release}-{name}")
        for release in RELEASES
        for name, entry in json.loads((HERE / release / file).read_text("utf-8")).items()
    ]


def assert_holds(history, expected):
    assert isinstance(history, fastdfo.History)
    assert np.array_equal([history.point(k) for k in range(len(history))], expected["x"])
    for name in ("x", "fun", "outputs", "violation"):
        found, stored = getattr(history, name), expected.get(name)
        assert found is None if stored is None else np.array_equal(found, np.array(stored, float), True), name
    if "failures" in expected:
        assert history.failures == dict(expected["failures"])


@pytest.mark.parametrize(
    "page", sorted(HERE.glob("*/manual/*.txt")), ids=lambda page: f"{page.parents[1].name}-{page.stem}"
)
def test_its_manual_runs(page, tmp_path):
    script = shutil.copy(page, tmp_path / "page.py")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(("_", "name", "parameters"), listed_in("signatures.json"))
def test_its_calls_still_bind_in_the_same_way(_, name, parameters):
    function = fastdfo
    for part in name.split("."):
        function = getattr(function, part)
    now = inspect.signature(function).parameters
    for place, (parameter, kind, default) in enumerate(parameters):
        assert (now[parameter].kind.name, repr(now[parameter].default)) == (kind, default)
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == parameter


@pytest.mark.parametrize("pickled_again", [False, True])
@pytest.mark.parametrize(("folder", "name", "expected"), listed_in("pickles/contents.json"))
def test_its_pickles_open_whole(folder, name, expected, pickled_again):
    stored = pickle.loads((folder / f"{name}.pickle").read_bytes())
    if pickled_again:
        stored = pickle.loads(pickle.dumps(stored))
    stored = stored.result if isinstance(stored, fastdfo.Interrupted) else stored
    if fields := expected["fields"]:
        assert isinstance(stored, fastdfo.Result) and isinstance(stored.status, fastdfo.Status)
        dense = {key: stored[key].toarray() if issparse(stored[key]) else stored[key] for key in fields}
        assert {key: np.asarray(field).tolist() for key, field in dense.items()} == fields
        assert stored.message in repr(stored)
    assert_holds(stored.history if fields else stored, expected)
    assert stored.plot(Figure().subplots()).lines


def modules_named(thing):
    """Protocol 2 spells out the module of each class."""
    operations = pickletools.genops(pickle.dumps(thing, protocol=2))
    return {argument.split()[0] for operation, argument, _ in operations if operation.name == "GLOBAL"}


@pytest.mark.parametrize("method", ["quadratic", "subspace", "multistart"])
def test_a_new_pickle_names_no_private_module(method):
    result = fastdfo.minimize(lambda x: x @ x, [1.0, 2.0], method=method, bounds=[(-3, 3)] * 2, maxfev=30)
    named = modules_named(fastdfo.Interrupted(result))
    assert {module for module in named if module.startswith("fastdfo")} == {"fastdfo"}


CONSTRAINTS = [NonlinearConstraint(lambda x: x @ x, -np.inf, 9), LinearConstraint([[1, 1, 1]], ub=5)]
# The keywords of each journal's run, unless its name is the method's.
KEYWORDS = {
    "rounds": {"batch_size": 4},
    "skipped": {"errors": "skip"},
    "fit": {},
    "constrained": {"constraints": CONSTRAINTS},
}


@pytest.mark.parametrize(("folder", "name", "expected"), listed_in("journals/contents.json"))
def test_its_journals_open_and_resume_with_nothing_lost_or_repeated(folder, name, expected, tmp_path):
    path, kind, calls = shutil.copy(folder / f"{name}.jsonl", tmp_path), name.removesuffix("-finished"), []
    assert_holds(fastdfo.read_journal(path), expected)

    def fun(x):
        calls.append(x.tolist())
        if x[0] >= 1.4:
            return np.nan
        return np.append((x - 1) ** 2, x - 1) if kind == "fit" else float(np.sum((x - 1) ** 4 + (x - 1) ** 2))

    solve = fastdfo.least_squares if kind == "fit" else fastdfo.minimize
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run left the path")  # methods may improve
        result = solve(fun, [0.0, 0.5, 2.0], journal=path, **KEYWORDS.get(kind, {"method": kind}))
    assert result.success and result.get("cost", result.fun) < 1e-8
    assert result.nfev == len(expected["fun"]) + len(calls)
    assert not any(point in expected["x"] for point in calls)
    assert bool(calls) == (kind == name)
    assert np.array_equal(fastdfo.read_journal(path).x[: len(expected["x"])], expected["x"])
