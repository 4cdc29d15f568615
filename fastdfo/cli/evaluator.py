"""The function that a run minimises: one run of the program, in a fresh folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastdfo.cli.errors import Halt, ProgramFailed, Unreadable, quoted, sentence
from fastdfo.cli.folders import Folders, digest, remove
from fastdfo.cli.goals import Fit
from fastdfo.cli.outputs import STDERR, STDOUT, Reading, Value, read_outputs
from fastdfo.cli.process import Watch, run_command
from fastdfo.cli.study import Study
from fastdfo.cli.text import decode, end_of
from fastdfo.protocol.losses import Loss

LINES_SHOWN = 10  # of standard error, when the start fails
STARTED = "started"  # this file shows that the start has run well


class Done(NamedTuple):
    """A good evaluation."""

    folder: str
    readings: dict[str, Reading]
    value: Value  # the goal's: a number, or residuals
    limited: list[float]


class Failed(NamedTuple):
    folder: str
    reason: str

    def in_brief(self) -> str:
        last = self._end_of(STDERR)[-1:]
        said = f"; standard error ends with {quoted(last[0])}" if last else ""
        return f"{self.reason}{said} (failed/{os.path.basename(self.folder)})"

    def in_full(self) -> str:
        lines = [sentence(self.reason), f"Its files are in {self.folder}"]
        for title, name in ("Standard error", STDERR), ("Standard output", STDOUT):
            if end := self._end_of(name):
                lines += [f"{title} ends with:", *(f"    {line}" for line in end)]
        return "\n".join(lines)

    def _end_of(self, name: str) -> list[str]:
        lines = decode(end_of(os.path.join(self.folder, name), 2_000)).strip().split("\n")[-LINES_SHOWN:]
        shown = ["".join(c if c.isprintable() else " " for c in line) for line in lines]
        return shown if any(shown) else []


@dataclass
class Evaluator:
    """It may be sent to a worker, which must see the same files."""

    study: Study
    folders: Folders
    loss: Loss = field(default_factory=Loss)
    start: str = ""  # the digest of a start that has yet to run well
    watch: Watch | None = None

    def __call__(self, params: Mapping[str, Any]) -> Any:
        is_start = bool(self.start) and self._is_start(params)
        try:
            outcome = self.evaluate(params, is_start=is_start)
            if isinstance(outcome, Done):
                self.folders.offer(outcome.folder, *self._rank(outcome), params)
                if is_start:
                    Path(self.folders.work, STARTED).touch()
        except OSError as error:  # such as a full disk, which says nothing of the point
            raise Halt(f"An evaluation's files cannot be written: {error}.") from None
        if isinstance(outcome, Done):
            return (outcome.value, outcome.limited) if self.study.limits else outcome.value
        if is_start:
            raise Halt(f"The start failed. {outcome.in_full()}")
        raise ProgramFailed(outcome.in_brief())

    def evaluate(self, params: Mapping[str, Any], *, is_start: bool = False) -> Done | Failed:
        """Run the program, and again as often as `retries` allows."""
        retries = self.study.inputs.retries
        while True:
            folder = self.folders.fresh()
            try:
                return self._attempt(folder, params, is_start)
            except (ProgramFailed, Unreadable) as fault:
                if not retries:
                    return Failed(self.folders.keep_failed(folder, str(fault)), str(fault))
            retries -= 1
            remove(folder)

    def _attempt(self, folder: str, params: Mapping[str, Any], is_start: bool) -> Done:
        study = self.study
        study.inputs.write(folder, params)
        run_command(study.inputs.arguments(params), folder, study.timeout, self.watch)
        readings = read_outputs(study.outputs, folder)
        outputs = {name: reading.value for name, reading in readings.items()}
        value = study.goal.value(outputs)
        if is_start and isinstance(study.goal, Fit):
            study.goal.check_rows(study.outputs, folder)
        return Done(folder, readings, value, [limit.value(outputs) for limit in study.limits])

    def _is_start(self, params: Mapping[str, Any]) -> bool:
        """A run may come back to its start, and a failure there is then like any other."""
        return digest(params) == self.start and not os.path.exists(os.path.join(self.folders.work, STARTED))

    def _rank(self, done: Done) -> tuple[float, float]:
        """The violation of the limits, and the value or cost."""
        pairs = zip(self.study.limits, done.limited, strict=True)
        violation = max((limit.excess(value) / (limit.size or 1.0) for limit, value in pairs), default=0.0)
        value = self.loss.cost(done.value) if isinstance(done.value, np.ndarray) else done.value
        return max(0.0, violation), value if value < np.inf else np.inf
