"""The reference agrees with the code: it misses nothing that is public, and lists nothing that is gone."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import fastdfo
from fastdfo.methods.catalogue import METHODS, SCALAR_METHODS, find_method
from fastdfo.protocol.status import SUCCESSES
from fastdfo.run.scalar import _OPTIONS as SCALAR_OPTIONS
from fastdfo.run.settings import read_settings

DOCS = Path(__file__).parents[2] / "docs"
_, *PARTS = re.split(r"^## `?(\w+)`?$", (DOCS / "reference.md").read_text("utf-8"), flags=re.MULTILINE)
SECTIONS = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
CHOOSING = (DOCS / "choosing.md").read_text("utf-8")


def quoted(text):
    return re.findall("`([^`]+)`", text)


def table(section):
    """The later cells of each row, under each of the quoted texts in its first cell."""
    lines = [line for line in SECTIONS[section].splitlines() if line.startswith("|")]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]
    return {key: cells for first, *cells in rows for key in quoted(first)}


def written(value):
    return repr(value).replace("'", '"')


def named_parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.POSITIONAL_ONLY)]


def call_of(function):
    """The call as the reference writes it: with defaults, and without types."""
    parameters = [p.replace(annotation=p.empty) for p in named_parameters(function) if p.name != "self"]
    return f"{function.__name__}{inspect.Signature(parameters)}"


def members(cls):
    public = {name: getattr(cls, name) for name in vars(cls) if not name.startswith("_")}
    return {call_of(member) if callable(member) else name for name, member in public.items()}


def short_run(method, **keywords):
    return fastdfo.minimize(lambda x: x @ x, [1.0, 2.0], method=method, maxfev=3, backend="numpy", **keywords)


def test_each_public_name_has_a_section():
    assert set(SECTIONS) == {*fastdfo.__all__, "Methods"}


@pytest.mark.parametrize(
    "functions",
    [(fastdfo.minimize, read_settings), (fastdfo.least_squares,), (fastdfo.minimize_scalar,)],
    ids=["minimize", "fit", "scalar"],
)
def test_the_arguments_and_their_defaults(functions):
    listed = {name: default for name, (default, _) in table(functions[0].__name__).items()}
    for function in functions:
        for p in named_parameters(function):
            assert listed[p.name] == ("" if p.default is p.empty else f"`{written(p.default)}`"), p.name
    assert set(listed) == {p.name for function in functions for p in named_parameters(function)}


def test_the_methods_with_their_limits_and_options():
    listed = table("Methods")
    assert set(listed) == set(map(written, METHODS))
    for name, method in METHODS.items():
        bounds, most, tol, _, options = listed[written(name)]
        assert bounds == ("yes" if method.takes_bounds else "no"), name
        assert (most, float(tol)) == (f"{method.max_variables:,}", method.default_tol), name
        own = [p for p in named_parameters(method.solve) if p.kind is p.KEYWORD_ONLY]
        expected = {p.name if p.default is None else f"{p.name}={written(p.default)}" for p in own}
        assert set(quoted(options)) == expected, name


def test_the_scalar_methods_and_options():
    assert set(quoted(" ".join(table("minimize_scalar")["method"]))) == set(map(written, SCALAR_METHODS))
    assert set(SCALAR_OPTIONS) <= set(quoted(SECTIONS["minimize_scalar"]))


def test_the_fields_of_a_result():
    results = [short_run(name) for name in METHODS]
    results.append(short_run("newton", jac=lambda x: 2 * x, hess=lambda x: 2 * np.eye(2)))
    results.append(short_run("auto", constraints={"type": "ineq", "fun": lambda x: x[0]}))
    results.append(fastdfo.least_squares(lambda x: x, [1.0, 2.0], maxfev=5, intervals=0.9, backend="numpy"))
    results.append(fastdfo.minimize(lambda p: p["a"] ** 2, {"a": 1.0}, maxfev=3, backend="numpy"))
    assert set(table("Result")) == members(fastdfo.Result).union(*results)


def test_the_members_of_the_other_classes():
    assert set(table("Optimizer")) == members(fastdfo.Optimizer)
    attributes = {name for name in vars(short_run("powell").history) if not name.startswith("_")}
    assert set(table("History")) == members(fastdfo.History) | attributes


def test_the_statuses():
    expected = {s.name: [str(s.value), "yes" if s in SUCCESSES else "no"] for s in fastdfo.Status}
    assert {name: cells[:2] for name, cells in table("Status").items()} == expected


def test_the_signatures_of_the_small_functions():
    classical = fastdfo.classical
    assert set(table("classical")) == {call_of(getattr(classical, name)) for name in classical.__all__}
    assert call_of(fastdfo.read_journal) in quoted(SECTIONS["read_journal"])


def test_the_page_on_choosing_has_every_method():
    assert set(METHODS) <= set(quoted(CHOOSING.partition("## All the methods")[2]))


def test_the_page_on_choosing_says_where_auto_changes_method():
    most = int(re.search(r"`quadratic` for up to (\d+) free variables", CHOOSING)[1])
    assert [find_method("auto", n).name for n in (most, most + 1)] == ["quadratic", "subspace"]
