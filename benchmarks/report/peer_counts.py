"""Runs the peers that are on PyPI over the test sets, and stores their counts for the data profiles.

They depend on neither fastdfo nor the machine's load, and take minutes, so this runs only when named.
"""

import json
from pathlib import Path

from benchmarks.peers import PEERS
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import Counts, cost, count_evaluations, read_record

LIVE_SETS = [
    *("more-wild", "more-wild-noisy", "more-wild-bounds", "cartis-roberts"),
    *(f"scalable-{kind}" for kind in (10, 20, 40, "40-noisy", "40-bounds", 1000)),
]
# This would take minutes more. Py-BOBYQA's setting for noise is slower still, and is not among PEERS.
TOO_SLOW = {("cartis-roberts", "nlopt-newuoa-wide")}


def read_live(folder: Path, set_name: str) -> dict[str, Counts]:
    path = folder / f"{set_name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def measure(job: Job) -> str:
    rows = []
    for set_name in job.choose(LIVE_SETS, ["scalable-10"]):
        record = read_record(set_name)
        runnable = [peer for peer in record.peers if peer in PEERS and (set_name, peer) not in TOO_SLOW]
        live = {peer: count_evaluations(PEERS[peer], set_name) for peer in runnable}
        _store(job.live_counts / f"{set_name}.json", live)
        ratios = [
            (cost(counts, record.sizes) / cost(record.peers[peer], record.sizes)).prod() ** 0.25
            for peer, counts in live.items()
        ]
        recorded = ", ".join(peer for peer in record.peers if peer not in live)
        rows.append(
            [f"`{set_name}`", ", ".join(live), f"{min(ratios):.2f} to {max(ratios):.2f}", recorded or None]
        )
    return table(["Set", "Run live", "Their live cost over their recorded one", "Recorded only"], rows)


def _store(path: Path, live: dict[str, Counts]) -> None:
    lines = ",\n".join(f"{json.dumps(peer)}: {json.dumps(counts)}" for peer, counts in live.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
