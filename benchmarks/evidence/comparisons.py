"""The sections that benchmarks/multimodal.py measures."""

from benchmarks import multimodal
from benchmarks.evidence.job import Job
from benchmarks.multimodal_problems import HELD_OUT, STANDARD


def measure_multimodal(job: Job) -> str:
    seeds, groups = job.choose((20, [STANDARD, HELD_OUT]), (1, [STANDARD]))
    return "\n\n".join(multimodal.table(multimodal.compare(group, seeds=seeds), seeds) for group in groups)
