"""The sections whose figures come from benchmarks that also run on their own."""

from dataclasses import astuple

from benchmarks.problems.multimodal import HELD_OUT, STANDARD
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores import multimodal, versus_scipy
from benchmarks.timing import parallel


def measure_versus_scipy(job: Job) -> str:
    figures = versus_scipy.compare(["brent"]) if job.quick else versus_scipy.compare()
    header = [
        "Method",
        "Same minimum",
        "Lower",
        "Higher",
        "Evaluations",
        "To the same value",
        "Time",
        "Our µs",
    ]
    return table(header, [(f"`{name}`", *astuple(row)) for name, row in figures.items()])


def measure_multimodal(job: Job) -> str:
    seeds, groups = job.choose((20, [STANDARD, HELD_OUT]), (1, [STANDARD]))
    return "\n\n".join(multimodal.table(multimodal.compare(group, seeds=seeds), seeds) for group in groups)


def measure_parallel(job: Job) -> str:
    return parallel.report(job.quick)
