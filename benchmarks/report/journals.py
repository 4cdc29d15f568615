"""How a journaled run's time, memory and file grow with ten times the outputs, or ten times the length."""

import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report.clock import timed
from benchmarks.report.job import Job
from benchmarks.report.page import figure, table
from fastdfo.protocol import Evaluation, Method, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Probes
from fastdfo.run.evaluation import run_to_end
from fastdfo.run.objective import PLAIN, Objective
from fastdfo.run.settings import read_settings

N = 20
COLUMNS = [
    "Outputs",
    "Evaluations",
    "Seconds to write",
    "to resume",
    "Peak MB to write",
    "to resume",
    "File MB",
]


class _Outputs(Objective):
    kind, has_outputs = "fit", True

    def read(self, returned: Any, source: str = "") -> float:
        return Evaluation(returned[0], returned)

    def restore(self, value: float, outputs: Array | None) -> float:
        return self.read(outputs)


def _wander(problem: Problem) -> Steps[Outcome]:
    """A method that takes no time, so that the figures are the run's and the journal's."""
    x = problem.x0
    while True:
        yield x
        yield Probes(x, np.arange(N), x + 1e-3)
        x = x + 0.1


def measure(job: Job) -> str:
    plain, length, m = job.choose((10_000, 300, 5_000), (100, 5, 100))
    sizes = [(0, plain), (0, 10 * plain), (m, length), (10 * m, length), (m, 10 * length)]
    return table(
        COLUMNS, [[f"{m:,}", f"{count:,}", *map(figure, _measure_run(m, count))] for m, count in sizes]
    )


def _measure_run(m: int, count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path, ramp = Path(folder, "run.jsonl"), np.linspace(1, 2, m)

        def run() -> None:
            method, objective = Method("wander", _wander), _Outputs() if m else PLAIN
            settings = read_settings(np.ones(N), objective, method=method, maxfev=count, journal=path)
            run_to_end(settings, lambda x: x[0] * ramp if m else x[0])

        seconds = [timed(run)[0] for _ in ("write", "resume")]
        path.unlink()
        return [*seconds, _peak_megabytes(run), _peak_megabytes(run), path.stat().st_size / 1e6]


def _peak_megabytes(run: Callable[[], None]) -> float:
    tracemalloc.start()  # which slows a run, so it gets its own
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6
