"""The time an evaluation against n, over whole runs on the compiled chained Rosenbrock function."""

import math
from timeit import repeat
from typing import NamedTuple

from benchmarks.peers import PEERS, Solver
from benchmarks.problems.workloads import rosenbrock, rosenbrock_start
from benchmarks.report import pictures
from benchmarks.report.clock import timed
from benchmarks.report.job import Job
from benchmarks.report.page import figure, table
from benchmarks.scores.evaluations import budget_of, fastdfo_solver
from fastdfo.methods.catalogue import find_method

SIZES = (2, 5, 10, 20, 50, 100, 200, 1_000, 10_000, 100_000)
# Each solver, with the largest n that it is timed at.
OURS = {
    "quadratic": (fastdfo_solver("quadratic"), 50),
    "subspace": (fastdfo_solver("subspace"), 100_000),
    "conn-toint": (fastdfo_solver("conn-toint"), 50),
    "auto, NumPy": (fastdfo_solver("auto", backend="numpy"), 1_000),
    "conn-toint, NumPy": (fastdfo_solver("conn-toint", backend="numpy"), 20),
}
THEIRS = {
    "nlopt-newuoa": (PEERS["nlopt-newuoa"], 200),
    "scipy-cobyqa": (PEERS["scipy-cobyqa"], 50),
    "scipy-lbfgsb-fd": (PEERS["scipy-lbfgsb-fd"], 100_000),
}
RATIOS = [
    *[("auto", peer) for peer in THEIRS],
    *[(method, "nlopt-newuoa") for method in ("quadratic", "subspace", "conn-toint")],
    ("auto", "auto, NumPy"),
    ("conn-toint", "conn-toint, NumPy"),
]
LINES = {
    "quadratic": {"color": "#CC79A7", "linestyle": "--"},
    "subspace": {"color": "#56B4E9", "linestyle": "--"},
    "conn-toint": {"color": "#7B3294", "linestyle": "--"},
    "auto, NumPy": {"color": "#777777", "linestyle": ":"},
}


class Timing(NamedTuple):
    microseconds: float  # an evaluation
    whole: bool
    seconds: float

    def __str__(self) -> str:
        return figure(self.microseconds) + ("" if self.whole else "†")


Timings = dict[str, dict[int, Timing]]


def time_runs(solve: Solver, n: int, patience: float) -> Timing:
    """The best of repeated runs. One that would take several times `patience` seconds is cut short."""
    x0 = rosenbrock_start(n)

    def run(budget: int) -> tuple[float, int]:
        return timed(lambda: solve(rosenbrock, x0.copy(), None, budget))

    # Even the shortest run must get past the 2n + 1 points that the interpolating peers start with.
    for budget in (3 * (n + 1), 10 * (n + 1), 30 * (n + 1), budget_of(n)):
        seconds, nfev = run(budget)
        if seconds > patience:
            break
    repeats = min(int(patience / seconds), 30)
    seconds = min([seconds, *(run(budget)[0] for _ in range(repeats))])
    return Timing(1e6 * seconds / nfev, budget == budget_of(n) or nfev < budget, seconds)


def measure(job: Job) -> str:
    sizes, patience, rounds = job.choose((SIZES, 1.0, 6), ((2, 20), 0.01, 1))
    solvers = OURS | THEIRS
    for solve, _ in solvers.values():
        solve(rosenbrock, rosenbrock_start(2), None, 20)  # for its imports
    timings: Timings = {name: {} for name in ("auto", *solvers)}
    # Size by size, so that the two sides of a ratio are measured close together.
    for n in sizes:
        for name, (solve, largest) in solvers.items():
            if n <= largest:
                timings[name][n] = time_runs(solve, n, patience)
        # A machine's speed drifts, so the quick runs take turns, and each gets its chance of a good spell.
        for _ in range(rounds):
            for name, (solve, _) in solvers.items():
                if n in timings[name] and timings[name][n].seconds < 0.2 * patience:
                    timings[name][n] = min(timings[name][n], time_runs(solve, n, 0.2 * patience), key=_merit)
        timings["auto"][n] = timings[find_method("auto", n).name][n]
    times = [[_label(name), *map(row.get, sizes)] for name, row in timings.items()]
    times.append(["The function alone", *map(_time_function, sizes)])
    ratios = [
        [f"{_label(one)} / {_label(other)}", *(_ratio(timings[one], timings[other], n) for n in sizes)]
        for one, other in RATIOS
    ]
    tables = [table(["µs an evaluation, at n =", *sizes], times), table(["Ratio, at n =", *sizes], ratios)]
    return "\n\n".join([_draw(job, timings), *tables])


def _merit(timing: Timing) -> tuple[bool, float]:
    return not timing.whole, timing.microseconds


def _time_function(n: int) -> float:
    x, calls = rosenbrock_start(n), math.ceil(1e4 / math.sqrt(n))
    return 1e6 * min(repeat(lambda: rosenbrock(x), number=calls, repeat=3)) / calls


def _ratio(one: dict[int, Timing], other: dict[int, Timing], n: int) -> float | None:
    return one[n].microseconds / other[n].microseconds if n in one and n in other else None


def _label(name: str) -> str:
    method, comma, backend = name.partition(",")
    return pictures.name_of(name) if name in THEIRS else f"`{method}`{comma}{backend}"


def _draw(job: Job, timings: Timings) -> str:
    picture, [panel] = pictures.new_picture(1, 1, (8.5, 5.5))
    looks = {"auto": pictures.look("auto") | {"label": "fastdfo auto"}}
    looks |= {name: line | {"label": f"fastdfo {name}", "zorder": 4} for name, line in LINES.items()}
    looks |= {name: pictures.look(name) for name in THEIRS}
    for name, look in looks.items():
        times = [timing.microseconds for timing in timings[name].values()]
        panel.loglog(list(timings[name]), times, marker="o", markersize=3, **look)
    panel.set(title="Time an evaluation, on the compiled chained Rosenbrock function")
    panel.set(xlabel="Variables, n", ylabel="Microseconds, the function's included")
    panel.set_xticks(sizes := list(timings["auto"]), map(figure, sizes))
    return pictures.save(job, picture, "time-an-evaluation", "Time an evaluation against n")
