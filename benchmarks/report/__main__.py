"""Measure what the docs claim, draw the pictures, and rewrite the tables of docs/benchmarks.md."""

import argparse
import shutil
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from benchmarks import ROOT
from benchmarks.report import (
    comparisons,
    conn_toint,
    conn_toint_time,
    constraints,
    crossover,
    fits,
    growth,
    large,
    lynx_hare,
    overhead,
    page,
    peer_counts,
    scores,
    solution_time,
    sparse_fits,
    startup,
    successes,
    truth,
    waiting,
)
from benchmarks.report.job import Job


class Section(NamedTuple):
    measure: Callable[[Job], str]
    packages: tuple[str, ...] = ()  # whose versions matter, beyond those that fastdfo needs


SECTIONS = {
    "peers": Section(peer_counts.measure, ("nlopt", "Py-BOBYQA", "cma", "optimagic")),
    "held-out": Section(scores.measure_held_out, ("optiprofiler",)),
    "sparse-held-out": Section(sparse_fits.measure_held_out),
    "scores": Section(scores.measure, ("optimagic", "optiprofiler")),
    "fit-scores": Section(scores.measure_fits, ("optimagic",)),
    "constrained-scores": Section(scores.measure_constrained, ("optiprofiler",)),
    "changed": Section(scores.measure_changed, ("optimagic",)),
    "successes": Section(successes.measure, ("optimagic",)),
    "verdicts": Section(truth.measure_verdicts),
    "coverage": Section(truth.measure_coverage),
    "strong-noise": Section(truth.measure_strong_noise),
    "strong-noise-held-out": Section(truth.measure_strong_noise_held_out, ("cma",)),
    "crossover": Section(crossover.measure, ("nlopt",)),
    "lynx-hare": Section(lynx_hare.measure, ("nlopt", "DFO-LS")),
    "overhead": Section(overhead.measure, ("nlopt",)),
    "fit-time": Section(fits.measure, ("DFO-LS",)),
    "constraints": Section(constraints.measure),
    "solution-time": Section(solution_time.measure, ("nlopt",)),
    "memory": Section(large.measure_memory),
    "sparse-fits": Section(sparse_fits.measure),
    "limits": Section(large.measure_limits),
    "growth": Section(growth.measure),
    "start-up": Section(startup.measure),
    "conn-toint": Section(conn_toint.measure, ("optimagic",)),
    "conn-toint-time": Section(conn_toint_time.measure, ("nlopt",)),
    "versus-scipy": Section(comparisons.measure_versus_scipy, ("optimagic",)),
    "multimodal": Section(comparisons.measure_multimodal),
    "rounds": Section(waiting.measure_rounds, ("optimagic",)),
    "cluster": Section(waiting.measure_cluster, ("distributed",)),
    "parallel": Section(comparisons.measure_parallel, ("joblib",)),
}
USUAL = [name for name in SECTIONS if name != "peers"]


def prepare(root: Path, quick: bool) -> Job:
    """A job that writes under `root`. Away from the checkout, it starts from copies of what is there."""
    job, checkout = Job(root.resolve(), quick), Job(ROOT, quick)
    job.images.mkdir(parents=True, exist_ok=True)
    if job.root != ROOT:
        shutil.copy(checkout.page, job.page)
        shutil.copytree(checkout.live_counts, job.live_counts, dirs_exist_ok=True)
    return job


def run_section(job: Job, name: str) -> None:
    section, start = SECTIONS[name], perf_counter()
    text = section.measure(job)
    note = page.provenance(name + job.choose("", " --quick"), ("numpy", "scipy", "numba", *section.packages))
    page.rewrite(job.page, name, f"{text}\n\n{note}")
    print(f"== {name} ({perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report", description=__doc__)
    listed = f"any of {', '.join(SECTIONS)}; by default all but peers"
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=listed)
    parser.add_argument(
        "--quick", action="store_true", help="try each section on small cases, in build/evidence"
    )
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="write there, and leave the docs alone")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    job = prepare(
        arguments.output or (ROOT / "build" / "evidence" if arguments.quick else ROOT), arguments.quick
    )
    failed = []
    for name in arguments.sections or job.choose(USUAL, list(SECTIONS)):
        try:
            run_section(job, name)
        except Exception:  # the other sections take minutes, and are still worth having
            traceback.print_exc()
            failed.append(name)
    print(f"Wrote {job.page}")
    if failed:
        sys.exit(f"These sections failed, and keep their old figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
