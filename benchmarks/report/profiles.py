"""Moré and Wild's data profiles: the share of a set's problems solved, against the budget."""

import numpy as np
from matplotlib.axes import Axes

from benchmarks.report import pictures
from benchmarks.report.job import Job
from benchmarks.report.peer_counts import read_live
from benchmarks.scores.evaluations import TAUS, Counts, budget_of, cost, read_record

# For each picture, its sets and accuracies. Few solvers get below the noise, so those sets have looser ones.
PICTURES = {
    "smooth": (["more-wild"], (1e-3, 1e-7)),
    "noisy": (["more-wild-noisy", "scalable-40-noisy"], (1e-3, 1e-5)),
    "bounded": (["more-wild-bounds", "scalable-40-bounds"], (1e-3, 1e-7)),
    "large": (["scalable-40", "cartis-roberts", "scalable-1000"], (1e-3, 1e-7)),
}
LONGEST = budget_of(0)  # in units of n + 1 evaluations


def tau_text(tau: float) -> str:
    return f"τ = 1e{round(np.log10(tau))}"


def draw(job: Job, counts: dict[str, Counts]) -> list[str]:
    """Draw each picture for the sets that were run. Returns the Markdown that shows them."""
    shown = []
    for kind, (wanted, taus) in PICTURES.items():
        if names := [name for name in wanted if name in counts]:
            picture, panels = pictures.new_picture(len(names), len(taus), (9.5, 1.2 + 3.2 * len(names)))
            cells = [(name, tau) for name in names for tau in taus]
            for panel, (name, tau) in zip(panels, cells, strict=True):
                _draw_panel(panel, job, name, counts[name], tau)
            shown.append(pictures.save(job, picture, f"profiles-{kind}", f"Data profiles on the {kind} sets"))
    return shown


def _draw_panel(panel: Axes, job: Job, set_name: str, ours: Counts, tau: float) -> None:
    record, live, k = read_record(set_name), read_live(job.live_counts, set_name), TAUS.index(tau)
    peers = record.peers | live
    _draw_profile(panel, ours, record.sizes, k, **pictures.look("auto"))
    for solver in pictures.LOOKS:
        # A peer that was run with several settings is shown at its best.
        if variants := [name for name in peers if name.startswith(solver)]:
            best = min(variants, key=lambda name: cost(peers[name], record.sizes)[k])
            look = pictures.look(solver)
            if best not in live:
                look |= {"label": f"{look['label']} (recorded)", "linestyle": "--"}
            _draw_profile(panel, peers[best], record.sizes, k, **look)
    panel.set(title=f"{set_name}, {tau_text(tau)}", xscale="log", xlim=(1, LONGEST), ylim=(0, 102))
    panel.set(xlabel="Evaluations / (n + 1)", ylabel="Problems solved, %")
    panel.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))


def _draw_profile(panel: Axes, counts: Counts, sizes: list[int], k: int, **look: object) -> None:
    budgets = sorted(row[k] / (n + 1) for row, n in zip(counts, sizes, strict=True) if row[k])
    shares = 100 * np.arange(len(budgets) + 1) / len(sizes)
    panel.step([1 / LONGEST, *budgets, LONGEST], [*shares, shares[-1]], where="post", **look)
