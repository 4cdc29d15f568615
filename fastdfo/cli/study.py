"""A study: all that a TOML file says, checked before the program first runs."""

import contextlib
import inspect
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scipy.optimize import NonlinearConstraint

import fastdfo
from fastdfo.cli.declarations import Variable, check_placeholders, on_grids, read_variables
from fastdfo.cli.errors import StudyError, Unreadable, sentence
from fastdfo.cli.goals import Extreme, Fit, Limit, read_goal, read_limits
from fastdfo.cli.inputs import Inputs, read_inputs
from fastdfo.cli.outputs import STDOUT, After, Column, Key, Output
from fastdfo.cli.sections import Section, inner_path
from fastdfo.protocol import checks
from fastdfo.protocol.limits import DEFAULT_TOLERANCE
from fastdfo.run.declared.named import read_named
from fastdfo.run.least_squares import read_fit_settings
from fastdfo.run.settings import read_settings

TABLES = "variables", "program", "outputs", "goal", "limits", "run"
# The run's keywords that the file settles in another way.
SETTLED = {
    "bounds": "Give low and high in the table variables",
    "integrality": "Give integer = true in the table variables",
    "constraints": "Use the table limits",
    "journal": "The journal is always in the run's folder",
    "args": "Put constants in a template",
    "kwargs": "Put constants in a template",
    "disp": "The summary is printed anyway",
}
# Below this size, a limit would be blurred by the run's default tolerance, which is absolute.
SMALL_LIMIT = 1e-4


@dataclass(frozen=True)
class Study:
    path: Path
    variables: dict[str, Variable]
    start: dict[str, Any]
    inputs: Inputs
    outputs: dict[str, Output]
    goal: Extreme | Fit
    limits: list[Limit]
    keywords: dict[str, Any]  # for `minimize` or `least_squares`
    timeout: float
    scheduler: str | None

    @property
    def folder(self) -> Path:
        return run_folder_of(self.path)

    @property
    def solver(self) -> Callable[..., fastdfo.Result]:
        return fastdfo.least_squares if isinstance(self.goal, Fit) else fastdfo.minimize

    def replay(self, journal: Path) -> fastdfo.Result:
        """The result of a journal so far, with nothing evaluated."""
        left_out = "workers", "maxtime", "progress", "callback"
        keywords = {name: value for name, value in self.keywords.items() if name not in left_out}
        make = fastdfo.Optimizer.least_squares if isinstance(self.goal, Fit) else fastdfo.Optimizer
        with (
            warnings.catch_warnings(action="ignore"),
            make(self.variables, journal=journal, **keywords) as run,
        ):
            return run.result


def run_folder_of(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.toml')}.run")


@contextlib.contextmanager
def faults_of(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in each of its faults."""
    try:
        yield
    except StudyError as fault:
        raise StudyError(f"{os.fspath(path)}: {fault}") from None


def read_study(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, *, will_run: bool = True
) -> Study:
    """`overrides` take the place of keys in the table `run`. Only to run must the program be installed."""
    with faults_of(path):
        return _read(Path(os.path.abspath(os.path.expanduser(path))), overrides or {}, will_run)


def _read(path: Path, overrides: Mapping[str, Any], will_run: bool) -> Study:
    file = Section.of_file(path).only(TABLES, "table")
    run = Section(file.section("run", required=False).table | dict(overrides), "run")
    scheduler = run.get("scheduler", str) if run.table.get("scheduler") is not None else None
    variables = read_variables(file.section("variables"))
    section = file.section("outputs")
    outputs = {name: _read_output(section.section(name)) for name in section}
    files = {output.file for output in outputs.values()} - {STDOUT}
    is_remote = scheduler is not None or not will_run
    inputs = read_inputs(file.section("program"), run_folder_of(path), files, is_remote=is_remote)
    goal = read_goal(file.section("goal"), outputs, path.parent)
    limits = read_limits(file.section("limits", required=False), outputs)
    check_placeholders(_start_of(variables), inputs.placeholders())
    variables = on_grids(variables, (placeholder for _, placeholder in inputs.placeholders()))
    study = Study(
        path, variables, _start_of(variables), inputs, outputs, goal, limits, {}, math.inf, scheduler
    )
    _check_start_fits(study)
    with _as_fault("In the table run"):
        study = _with_keywords(study, run)
        _check_keywords(study)
    return study


def _read_output(entry: Section) -> Output:
    entry.only(("file", "after", "occurrence", "key", "column"))
    kind = entry.one_of("after", "key", "column")
    file = inner_path(entry.get("file", str, STDOUT), entry.at("file"))
    occurrence = entry.get("occurrence", str, None)
    if occurrence is not None and (kind != "after" or occurrence not in ("first", "last")):
        raise StudyError(f'{entry.at("occurrence")} must be "first" or "last", and goes with after alone.')
    text = entry.get(kind, str)
    return (
        After(file, text, occurrence) if kind == "after" else (Key if kind == "key" else Column)(file, text)
    )


@contextlib.contextmanager
def _as_fault(place: str) -> Iterator[None]:
    try:
        yield
    except StudyError:
        raise
    except (ValueError, TypeError) as error:
        raise StudyError(f"{place}: {error}") from None


def _start_of(variables: Mapping[str, Variable]) -> dict[str, Any]:
    with _as_fault("In the table variables"):
        layout = read_named(variables)
    return layout.present(layout.start)


def _check_start_fits(study: Study) -> None:
    try:
        for _, placeholder in study.inputs.placeholders():
            placeholder.fill(study.start)
    except Unreadable as fault:
        raise StudyError(f"{sentence(str(fault))} Change the format.") from None


def _with_keywords(study: Study, run: Section) -> Study:
    keywords = {"errors": "skip", **run.table}
    for name in keywords.keys() & SETTLED.keys():
        raise StudyError(f"run.{name} cannot be given. {SETTLED[name]}.")
    if keywords.pop("scheduler", None) and "workers" in keywords:
        raise StudyError(
            "run has both scheduler and workers. The cluster has its own workers: leave one out."
        )
    timeout = keywords.pop("timeout", None)
    timeout = math.inf if timeout is None else checks.number("timeout", timeout, above=0, finite=False)
    if isinstance(study.goal, Extreme) and "f_target" in keywords:
        keywords["f_target"] = study.goal.sign * checks.number("f_target", keywords["f_target"], finite=False)
    if limits := study.limits:
        keywords["constraints"] = NonlinearConstraint(None, [x.low for x in limits], [x.high for x in limits])
        if any(0 < limit.size < SMALL_LIMIT for limit in limits):
            keywords.setdefault("feasibility_tol", [DEFAULT_TOLERANCE * (x.size or 1.0) for x in limits])
    return replace(study, keywords=keywords, timeout=timeout)


def _check_keywords(study: Study) -> None:
    read = read_fit_settings if isinstance(study.goal, Fit) else read_settings
    known = {"scheduler", *inspect.signature(read).parameters, *inspect.signature(read_settings).parameters}
    try:
        with warnings.catch_warnings(action="ignore"):  # the run itself gives them
            read(study.variables, **study.keywords)
    except TypeError as error:
        # The run would speak of a method's options, and knows nothing of `scheduler`.
        unknown = next((name for name in study.keywords if f"no option {name!r}" in str(error)), None)
        if unknown is None or not (hint := checks.suggestion(unknown, known - SETTLED.keys())):
            raise
        raise StudyError(f"run has the unknown key {unknown!r}.{hint}") from None
