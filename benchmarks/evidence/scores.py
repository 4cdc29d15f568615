"""The scores and the numbers of problems solved on every set, with their data profiles."""

from benchmarks.evidence import profiles
from benchmarks.evidence.job import Job
from benchmarks.evidence.page import table
from benchmarks.scoring import TAUS, compare, count_evaluations, fastdfo_solver, read_record, score, solved
from benchmarks.sets import MINIMA as SETS

SOLVED_TO = 1e-5


def measure(job: Job) -> str:
    names = job.choose(list(SETS), ["scalable-10", "scalable-40-bounds"])
    counts = {name: count_evaluations(fastdfo_solver(), name) for name in names}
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
    return "\n\n".join([table(header, rows), *profiles.draw(job, counts)])
