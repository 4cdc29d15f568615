"""The scores and the numbers of problems solved on every set, with the data profiles."""

from benchmarks.problems.sets import CONSTRAINED, FITS, HELD_OUT, MINIMA
from benchmarks.report import profiles
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import (
    TAUS,
    Counts,
    compare,
    count_evaluations,
    read_record,
    score,
    solved,
    solver_for,
)

SOLVED_TO = 1e-5
CHANGES = ("", ":shifted", ":units", ":shifted-units")
CHANGED = (
    *("more-wild", "scalable-10", "applied-25", "applied-100", "scalable-200"),
    *("scalable-40-noisy", "scalable-40-bounds"),
    *FITS,
)


def measure(job: Job) -> str:
    counts = _count(job.choose(list(MINIMA), ["scalable-10", "scalable-40-bounds"]))
    return "\n\n".join([_table(counts), *profiles.draw(job, counts)])


def measure_fits(job: Job) -> str:
    return _table(_count(job.choose(list(FITS), ["fit-more-wild-bounds"])))


def measure_constrained(job: Job) -> str:
    return _table(_count(job.choose(list(CONSTRAINED), ["constrained-linear"])))


def measure_held_out(job: Job) -> str:
    names = [name + change for name in HELD_OUT for change in (CHANGES if "applied" in name else [""])]
    return _table(_count(job.choose(names, ["scalable-10"])))


def measure_changed(job: Job) -> str:
    rows = []
    for name in job.choose(CHANGED, ["scalable-10"]):
        counts = _count([name + change for change in CHANGES])
        rows.append(
            [f"`{name}`", *(f"{score(compare(ours, read_record(name))):.2f}" for ours in counts.values())]
        )
    return table(["Score", "As it stands", "Origin moved", "Units mixed", "Both"], rows)


def _count(names: list[str]) -> dict[str, Counts]:
    return {name: count_evaluations(solver_for(name), name) for name in names}


def _table(counts: dict[str, Counts]) -> str:
    rows = []
    for name, ours in counts.items():
        record = read_record(name)
        comparisons = compare(ours, record)
        ratios = [f"{comparison.ratio:.2f}" for comparison in comparisons]
        most = max(solved(theirs, SOLVED_TO) for theirs in record.peers.values())
        tally = f"{solved(ours, SOLVED_TO)} / {most} / {len(ours)}"
        cheapest = comparisons[TAUS.index(SOLVED_TO)].peer
        rows.append([f"`{name}`", f"**{score(comparisons):.2f}**", *ratios, cheapest, tally])
    header = ["Set", "Score", *map(profiles.tau_text, TAUS), "Cheapest peer at 1e-5"]
    header.append("Solved to 1e-5: fastdfo / most by a peer / problems")
    return table(header, rows)
