"""What workers gain: on a function that sleeps, and for each method.

python -m benchmarks.timing.parallel [--quick]
"""

import argparse
import math
import time
from typing import NamedTuple

import numpy as np

import fastdfo
from fastdfo.methods.catalogue import METHODS

WORKERS = 8
SIZES = (10, 200)


class Timing(NamedTuple):
    """Wall-clock seconds of one run, with the workers' start-up."""

    evaluations: int
    one_worker: float
    many_workers: float

    @property
    def speed_up(self) -> float:
        return self.one_worker / self.many_workers


class Share(NamedTuple):
    parallel: float  # the share of evaluations that came in batches
    speed_up: float  # with WORKERS workers, if every evaluation takes equally long


def _function(seconds: float):
    """A closure, so that workers need not import this module."""

    def sleepy_rosenbrock(x):
        if seconds:
            time.sleep(seconds)
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    return sleepy_rosenbrock


def _start(n: int) -> np.ndarray:
    return np.resize([-1.2, 1.0], n)


def time_sleeping(n: int = 200, seconds: float = 0.01, maxfev: int = 2_000, workers: int = WORKERS) -> Timing:
    """The default method with one worker and with many, on a function that sleeps."""
    expected = fastdfo.minimize(_function(0), _start(n), maxfev=maxfev)  # this compiles the kernels too
    times = []
    for count in (1, workers):
        began = time.perf_counter()
        result = fastdfo.minimize(_function(seconds), _start(n), maxfev=maxfev, workers=count)
        times.append(time.perf_counter() - began)
        if not np.array_equal(result.history.fun, expected.history.fun):
            raise AssertionError(f"The run with {count} workers took another path.")
    return Timing(expected.nfev, *times)


def parallel_share(method: str, n: int, evaluations_per_variable: int = 30) -> Share:
    """How much of a run on the chained Rosenbrock function can be evaluated side by side."""
    fun, sizes = _function(0), []
    bounds = [(-5, 5)] * n if method == "multistart" else None
    maxfev = evaluations_per_variable * (n + 1)
    with fastdfo.Optimizer(_start(n), method=method, bounds=bounds, maxfev=maxfev) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            sizes.append(len(points))
            optimizer.tell(map(fun, points))
    turns = sum(math.ceil(size / WORKERS) for size in sizes)
    return Share(sum(size for size in sizes if size > 1) / sum(sizes), sum(sizes) / turns)


def parallel_shares(methods=METHODS, sizes=SIZES) -> dict[str, dict[int, Share]]:
    """Each method's share at each size. The full models, which are for few variables, run at the first."""
    return {
        name: {
            n: parallel_share(name, n) for n in (sizes[:1] if name in ("quadratic", "conn-toint") else sizes)
        }
        for name in methods
    }


def report(quick: bool = False) -> str:
    """Both measurements, as Markdown."""
    n, seconds, workers = (20, 0.001, 2) if quick else (200, 0.01, WORKERS)
    timing = time_sleeping(n, seconds, 10 * n, workers)
    shares = parallel_shares(["subspace"], SIZES[:1]) if quick else parallel_shares()
    lines = [
        f"With n = {n} and a function that sleeps for {1000 * seconds:g} ms, {timing.evaluations:,} "
        f"evaluations take {timing.one_worker:.1f} s with one worker and {timing.many_workers:.1f} s with "
        f"{workers}, their start-up included: {timing.speed_up:.1f} times as fast.",
        "",
        f"The share of evaluations that come in batches, and in brackets the speed-up that {WORKERS} workers "
        "can give, over at most 30 (n + 1) evaluations of the chained Rosenbrock function:",
        "",
        "| Method |" + "".join(f" n = {n} |" for n in SIZES),
        "|---|" + "---:|" * len(SIZES),
    ]
    for name, row in shares.items():
        cells = [f"{row[n].parallel:.0%} ({row[n].speed_up:.1f})" if n in row else "" for n in SIZES]
        lines.append(f"| `{name}` | {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="check that it runs; the figures mean nothing")
    print(report(parser.parse_args().quick))
