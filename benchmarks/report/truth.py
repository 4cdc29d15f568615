"""Whether runs tell the truth: their endings, their standard errors, and their answers under strong noise."""

import contextlib
import io
from collections import Counter

import numpy as np

import fastdfo
from benchmarks.peers.stochastic import PEERS
from benchmarks.problems import stochastic
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.coverage import MODELS, coverage
from benchmarks.scores.stochastic import COUNTS, fastdfo_solver, score
from benchmarks.scores.verdicts import FAMILIES, verdict, verdicts

VERDICTS = ("true success", "false success", "at the minimum, no success", "short, and says so")


def measure_verdicts(job: Job) -> str:
    rows = []
    for name, seed in job.choose(
        [*(("first", seed) for seed in range(5)), ("second", 0), ("set-aside", 0)], [("first", 0)]
    ):
        if job.quick:
            rng = np.random.default_rng(0)
            counts = Counter([verdict(FAMILIES[name][0](3, rng), "plain", rng)])
        else:
            counts = verdicts(seed, FAMILIES[name])
        rows.append([f"`{name}`, seed {seed}", *(counts[kind] for kind in VERDICTS)])
    return table(
        [
            "Families",
            "True successes",
            "False ones",
            "No success, but at the minimum",
            "No success, and short of it",
        ],
        rows,
    )


def measure_coverage(job: Job) -> str:
    rows = [
        [name, *(f"{share:.1%}" for share in coverage(model, job.choose(300, 1)))]
        for name, model in MODELS.items()
    ]
    return table(["Model", "Intervals that hold the truth", "Finite errors"], rows)


def _changed(change: str):
    """fastdfo on a problem with another origin, or with each variable in a unit from 1e-3 to 1e3."""

    def solve(f, x0, radius, budget):
        rng = np.random.default_rng(0)
        shift = rng.standard_normal(x0.size) - x0 if change == "shifted" else 0.0
        units = 10 ** rng.uniform(-3, 3, x0.size) if change == "units" else 1.0
        return (
            fastdfo_solver(lambda u: f(u / units - shift), (x0 + shift) * units, radius, budget) / units
            - shift
        )

    return solve


def _gaps(make, n: int, budget: int) -> list:
    f, x0, radius = make(n, np.random.default_rng(n))
    first, least = f(x0, None), fastdfo.minimize(lambda x: f(x, None), x0, maxfev=30 * (n + 1), tol=1e-4).fun

    def gap(solve):
        draw = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            reached = f(solve(lambda x: f(x, draw), x0.copy(), radius, budget * (n + 1)), None)
        return float(np.nan_to_num((reached - least) / (first - least), nan=np.inf))

    return [
        f"`{make.__name__}`",
        n,
        gap(fastdfo_solver),
        *(min(map(gap, settings)) for settings in PEERS.values()),
    ]


def measure_strong_noise(job: Job) -> str:
    rows = []
    for name in job.choose(list(stochastic.SETS), []):
        with contextlib.redirect_stdout(io.StringIO()):
            problems, recorded = stochastic.SETS[name](), COUNTS / f"{name}.json"
            rows.append(
                [
                    f"`{name}`",
                    *(score(_changed(change), problems, recorded) for change in ("", "shifted", "units")),
                ]
            )
    return table(["Set", "Score", "With the origin moved", "In mixed units"], rows)


def measure_strong_noise_held_out(job: Job) -> str:
    cases = [(make, n, 30) for make in stochastic.SET_ASIDE for n in (12, 100)] + [
        (stochastic.stock, 1000, 30)
    ]
    rows = [_gaps(*case) for case in job.choose(cases, [(stochastic.aim, 3, 10)])]
    return table(["Gap after 30 (n + 1)", "n", "fastdfo", *PEERS], rows)
