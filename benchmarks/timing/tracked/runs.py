"""Whole runs on the compiled chained Rosenbrock function."""

import fastdfo
from benchmarks.problems.workloads import rosenbrock, rosenbrock_start
from benchmarks.report import overhead  # not its time_runs, which asv would take for a benchmark
from benchmarks.scores.evaluations import fastdfo_solver


def run(method: str, n: int, **keywords: object) -> fastdfo.Result:
    return fastdfo.minimize(rosenbrock, rosenbrock_start(n), method=method, **keywords)


class Runs:
    param_names = ("method, n",)
    params = (
        [
            *(("quadratic", n) for n in (2, 5, 10)),
            *(("subspace", n) for n in (20, 100, 1_000)),
            *(("conn-toint", n) for n in (2, 10)),
        ],
    )

    def setup(self, case: tuple[str, int]) -> None:
        run(*case, maxfev=10 * (case[1] + 10))  # compile

    def track_time_an_evaluation(self, case: tuple[str, int]) -> float:
        method, n = case
        return overhead.time_runs(fastdfo_solver(method), n, patience=0.3).microseconds

    def track_evaluations(self, case: tuple[str, int]) -> int:
        """Until f is a hundredth of f(x0), or the default budget is spent."""
        return run(*case, f_target=0.01 * rosenbrock(rosenbrock_start(case[1]))).nfev

    track_time_an_evaluation.unit = "microseconds"
    track_evaluations.unit = "evaluations"


class Memory:
    param_names = ("method, n, maxfev",)
    params = ([("quadratic", 30, 300), ("subspace", 20_000, 60_000), ("conn-toint", 30, 300)],)

    def setup_cache(self) -> None:
        """Compile in another process, so that the compiler's memory is not counted."""
        for method, _, _ in self.params[0]:
            run(method, 20, maxfev=300)

    def peakmem_run(self, case: tuple[str, int, int]) -> None:
        method, n, maxfev = case
        run(method, n, maxfev=maxfev)
