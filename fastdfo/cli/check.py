"""Trying a study before its run: the start twice, and one moved point."""

import math
import os
import shlex
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastdfo.cli.errors import ProgramFailed
from fastdfo.cli.evaluator import Done, Evaluator, Failed
from fastdfo.cli.folders import Folders, remove
from fastdfo.cli.outputs import name_of
from fastdfo.cli.process import guarded
from fastdfo.cli.report import aligned, brief_value, describe_limit, on_rows_left_out, shown
from fastdfo.cli.study import Study, read_study
from fastdfo.cli.templates import Template
from fastdfo.run.declared.named import read_named

MOST_LINES = 40  # of each template
LONGEST_LINE = 200
# Of each variable's size. The shares differ, so that a ratio of two variables moves too.
LEAST_MOVE, MOST_MOVE = 0.03, 0.08


def check(path: str, say: Callable[[str], None]) -> bool:
    """Returns whether all three evaluations ran well. The journal is left alone."""
    study = read_study(path)
    folders = Folders(str(study.folder / "check"))
    remove(folders.root)
    os.makedirs(folders.work)
    say(f"Command: {shlex.join(study.inputs.arguments(study.start))}")
    for name, template in study.inputs.templates.items():
        say(f"\n{name}, where it has variables:\n{_filled_lines(template, study.start)}")
    with guarded() as watch:
        evaluator, began = Evaluator(study, folders, watch=watch), time.perf_counter()
        first = evaluator.evaluate(study.start, is_start=True)
        if isinstance(first, Failed):
            raise ProgramFailed(f"The start failed. {first.in_full()}")
        say(f"\nThe start took {time.perf_counter() - began:.3g} s, and gave:\n{_readings(study, first)}\n")
        runs = {
            "start": first,
            "again": evaluator.evaluate(study.start),
            "moved": evaluator.evaluate(_moved(study)),
        }
    for name, run in runs.items():
        if isinstance(run, Done):
            os.rename(run.folder, os.path.join(folders.root, name))
    remove(folders.work)
    say(_on_noise(first, runs["again"]))
    say(_on_change(first, runs["moved"]))
    for note in on_rows_left_out(study):
        say(note)
    say(f"The files are in {shown(folders.root)}")
    return all(isinstance(run, Done) for run in runs.values())


def _filled_lines(template: Template, params: Mapping[str, Any]) -> str:
    numbers: dict[int, None] = {}  # of the lines, in order
    number = 0
    for piece in template.pieces:
        if isinstance(piece, str):
            number += piece.count("\n")
        else:
            numbers[number] = None
            number += piece.fill(params).count("\n")
    lines = template.fill(params).encode(errors="replace").decode().split("\n")
    rows = [f"{k + 1:>6}  {lines[k][:LONGEST_LINE].rstrip()}" for k in list(numbers)[:MOST_LINES]]
    return "\n".join(
        rows + [f"{'':>6}  and {len(numbers) - MOST_LINES:,} more"] * (len(numbers) > MOST_LINES)
    )


def _readings(study: Study, done: Done) -> str:
    rows = []
    for name, (value, source) in done.readings.items():
        pairs = zip(study.limits, done.limited, strict=True)
        limits = "; ".join(describe_limit(limit, limited) for limit, limited in pairs if limit.name == name)
        rows.append([name, brief_value(value), f"{name_of(study.outputs[name].file)}: {source}", limits])
    return aligned(rows, "    ")


def _moved(study: Study) -> dict[str, Any]:
    """Each free variable moves a little, or to its next allowed value, towards the side with more room."""
    layout = read_named(study.variables)
    x, lower, upper = layout.start, layout.box.lower, layout.box.upper
    sizes = np.minimum(np.where(x == 0, 1.0, np.abs(x)), upper - lower)
    moves = sizes * np.linspace(MOST_MOVE, LEAST_MOVE, x.size)
    signs = np.where(upper - x >= x - lower, 1.0, -1.0)
    moved = x + signs * moves
    for i in np.flatnonzero(layout.whole).tolist() if layout.whole is not None else ():
        step = layout.steps.get(i)
        count = signs[i] * max(1, math.floor(moves[i] / (step.size if step else 1)))
        moved[i] = step.value(step.count(x.item(i)) + count) if step else x[i] + count
    return layout.present(layout.round(layout.box.clip(moved)))


def _differences(first: Done, other: Done) -> dict[str, float]:
    differences = {}
    for name, (value, _) in first.readings.items():
        changed = other.readings[name].value
        is_alike = np.shape(value) == np.shape(changed)
        differences[name] = float(np.max(np.abs(value - changed))) if is_alike else math.inf
    return differences


def _on_noise(first: Done, again: Done | Failed) -> str:
    if isinstance(again, Failed):
        return f"The start failed when it was run again; program.retries may help. {again.in_full()}"
    noisy = [f"{name} by {size:.3g}" for name, size in _differences(first, again).items() if size]
    if not noisy:
        return "The start gave the same outputs twice."
    return f"The outputs are noisy. Between two runs of the start, these differ: {', '.join(noisy)}."


def _on_change(first: Done, moved: Done | Failed) -> str:
    if isinstance(moved, Failed):
        return f"A point a few percent from the start failed. {moved.in_full()}"
    same = [name for name, size in _differences(first, moved).items() if not size]
    if not same:
        return "Every output changed when the variables moved."
    return (
        f"{', '.join(same)} did not change when the variables moved by a few percent. "
        "Check that the program reads its input, and prints enough digits."
    )
