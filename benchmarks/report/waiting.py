"""The rounds that `batch_size` saves, and the wall time that it saves on a Dask cluster."""

import time
from typing import Any

import fastdfo
from benchmarks.report import lynx_hare
from benchmarks.report.clock import timed
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.rounds import count_rounds, mean_rounds, peer_rounds

SETS = ("more-wild", "scalable-10", "applied-25", "scalable-40")
SIZES = (1, 2, 4, 8, 32)


def measure_rounds(job: Job) -> str:
    names, sizes = job.choose((SETS, SIZES), (SETS[1:2], (8,)))
    rows = []
    for name in names:
        pairs = [
            (mean_rounds(count_rounds(name, k), name), mean_rounds(peer_rounds(name, k), name)) for k in sizes
        ]
        rows.append([f"`{name}`", *(f"{ours:.1f} ({ours / peer:.2f})" for ours, peer in pairs)])
    return table(["Rounds (and over the peer's), at k =", *sizes], rows)


def measure_cluster(job: Job) -> str:
    from dask.distributed import Client

    workers, seconds = job.choose((8, 0.2), (2, 0.0))
    x0, rows = lynx_hare.START, []

    def slowly(x: Any, fun: Any) -> Any:
        time.sleep(seconds)
        return fun(x)

    with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        client.run(lynx_hare.misfit, x0)  # for the workers' imports
        for solve, fun in (
            (fastdfo.least_squares, lynx_hare.residuals),
            (fastdfo.minimize, lynx_hare.misfit),
        ):
            for k, given in ((1, {}), (workers, {"workers": client.get_executor()})):
                solve(fun, x0, batch_size=k)  # for the kernels
                wall, result = timed(lambda: solve(slowly, x0, args=(fun,), batch_size=k, **given))  # noqa: B023
                misfit = f"{lynx_hare.misfit(result.x):.4f}"
                rows.append([f"`{solve.__name__}`", k, result.nfev, wall, misfit])
    return table(["Call", "Workers and `batch_size`", "Evaluations", "Seconds", "Sum of squares"], rows)
