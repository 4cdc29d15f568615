"""A study's result, for people and as JSON."""

import contextlib
import math
import os
import re
from typing import Any

import numpy as np

from fastdfo import Real, Result, Status
from fastdfo.cli.errors import Unreadable
from fastdfo.cli.folders import Folders
from fastdfo.cli.goals import Extreme, Fit, Limit
from fastdfo.cli.outputs import Value, read_outputs
from fastdfo.cli.study import Study

NEAR = 1e-4  # of a limit's size: a value this close to it is on it


def complete(result: Result, study: Study) -> str | None:
    """Add `outputs`, and speak in the file's names. Returns the best evaluation's folder, if it was kept."""
    result["message"] = _with_names(result.message, study).replace(" (see .failures)", "")
    result["outputs"] = _recorded_outputs(result, study)
    folders = Folders(str(study.folder))
    with contextlib.suppress(OSError, Unreadable):  # a run that is going on may just have found a better one
        if folder := folders.find(result.params):
            read = {name: reading.value for name, reading in read_outputs(study.outputs, folder).items()}
            if isinstance(study.goal, Extreme) and result.get("fun_error"):  # the mean of several draws
                read[study.goal.name] = result.outputs[study.goal.name]
            result["outputs"] = read
            return folder
    return None


def _recorded_outputs(result: Result, study: Study) -> dict[str, Value]:
    """Those that the journal has too."""
    outputs: dict[str, Value] = {}
    history, goal = result.history, study.goal
    if isinstance(goal, Extreme) and math.isfinite(result.fun):
        outputs[goal.name] = goal.sign * result.fun
    if study.limits and history.outputs is not None and history.x is not None:
        for row in np.flatnonzero((history.x == result.x).all(axis=1) & np.isfinite(history.fun))[:1]:
            pairs = zip(study.limits, history.outputs[row, -len(study.limits) :].tolist(), strict=True)
            outputs |= {limit.name: value for limit, value in pairs if not limit.of_rows}
    return outputs


def _with_names(text: str, study: Study) -> str:
    if not study.limits:
        return text
    pattern = r"(?:value (\d+) of constraints|(?<=It breaks )constraints)"
    return re.sub(pattern, lambda match: f"the limit on {study.limits[int(match[1] or 0)].name}", text)


def summary(result: Result, study: Study, best: str | os.PathLike[str] | None) -> str:
    heading, *tables = result.summary().split("\n\n")
    if isinstance(goal := study.goal, Extreme):
        heading = re.sub(
            r"fun = (\S+)", lambda m: f"{goal.name} = {goal.sign * float(m[1]) + 0:.8g}", heading, count=1
        )
    # The table of outputs tells of every limit.
    tables = [table for table in tables if not re.match(r"constraint +value +limits", table)]
    parts = [heading, *tables, _outputs_table(result, study)]
    notes = on_rows_left_out(study)
    if best is not None:
        notes.append(f"The best evaluation's files are in {shown(best)}")
    if result.failures:
        notes.append(f"The files of the latest failed ones are in {shown(study.folder / 'failed')}")
    return "\n\n".join(filter(None, [*parts, "\n".join(notes)]))


def on_rows_left_out(study: Study) -> list[str]:
    counts = study.goal.left_out() if isinstance(study.goal, Fit) else {}
    return [
        f"{count:,} {'row was' if count == 1 else 'rows were'} left out of {file.name}, for an empty cell."
        for file, count in counts.items()
        if count
    ]


def shown(path: str | os.PathLike[str]) -> str:
    here = os.path.join(os.getcwd(), "")
    return os.fspath(path).removeprefix(here)


def brief_value(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.size:,} rows, from {value.min():.6g} to {value.max():.6g}"
    return f"{value:.9g}"


def aligned(rows: list[list[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _outputs_table(result: Result, study: Study) -> str:
    rows = [["output", "value", ""]]
    for name, value in result.outputs.items():
        notes = [
            describe_limit(limit, limit.value(result.outputs)) for limit in study.limits if limit.name == name
        ]
        if isinstance(study.goal, Extreme) and name == study.goal.name:
            notes.insert(0, "minimised" if study.goal.sign > 0 else "maximised")
        elif isinstance(study.goal, Fit) and name in study.goal.data:
            notes.insert(0, f"fitted to {study.goal.data[name].file.name}")
        rows.append([name, brief_value(value), "; ".join(notes)])
    return aligned(rows) if result.outputs else ""


def describe_limit(limit: Limit, value: float) -> str:
    sides = [f"at least {limit.low:g}"] * math.isfinite(limit.low)
    sides += [f"at most {limit.high:g}"] * math.isfinite(limit.high)
    excess = limit.excess(value)
    state = f"beyond it by {excess:.3g}" if excess > 0 else "on it" if -excess <= NEAR * limit.size else "met"
    return f"{' and '.join(sides)}: {state}"


def as_json(result: Result, study: Study) -> dict[str, Any]:
    fields = {
        "success": bool(result.success),
        "status": Status(result.status).name,
        "message": result.message,
        "nfev": int(result.nfev),
        "failed": len(result.failures),
        "params": result.params,
        "outputs": result.outputs,
    }
    if isinstance(study.goal, Fit):
        fields |= {"cost": result.cost, "left_out": sum(study.goal.left_out().values())}
        fields["stderr"] = _by_name(result.get("stderr"), result.params)
        for name, variable in study.variables.items():  # the fit gives these 0, which would pass for exact
            if not variable.fixed and (not isinstance(variable, Real) or variable.step is not None):
                fields["stderr"][name] = None
        if result.get("intervals") is not None:
            fields["intervals"] = _by_name(result.intervals, result.params)
    return _plain(fields)


def _by_name(flat: Any, params: dict[str, Any]) -> dict[str, Any]:
    if flat is None:
        return dict.fromkeys(params)
    parts = np.split(flat, np.cumsum([np.size(value) for value in params.values()])[:-1])
    return {
        name: part if np.ndim(params[name]) else part[0] for name, part in zip(params, parts, strict=True)
    }


def _plain(thing: Any) -> Any:
    """Strict JSON has null for a number that is not finite."""
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, dict):
        return {name: _plain(item) for name, item in thing.items()}
    if isinstance(thing, list):
        return list(map(_plain, thing))
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
