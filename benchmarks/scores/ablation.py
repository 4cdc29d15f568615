"""Scores sets with a special rule turned off: python -m benchmarks.scores.ablation [RULE SET...]"""

import math
import sys
from unittest import mock

from benchmarks.scores.evaluations import compare, count_evaluations, read_record, score, solver_for


def _never(*_):
    return False
    yield


# What to replace under `fastdfo.methods`, and with what.
RULES = {
    "audits": ("verify.stints.Stints.is_due", lambda *_: False),
    "barrier": ("interpolation.hidden_constraints.CAUTIOUS_STEPS", 0),
    "early-kinks": (
        "verify.watch.Watch.finds_kink",
        lambda watch: _never(setattr(watch, "is_suspect", False)),
    ),
    "feasibility-steps": ("interpolation.constrained.descent.PATIENCE", math.inf),
    "fit-survey": ("interpolation.residuals.descent.NEARLY", 0.0),
    "fit-stretches": ("interpolation.residuals.model.TUNING_PERIOD", math.inf),
    "guessed-rows": ("sparse.wide.guess_row", lambda *_: None),
    "handover": ("handover.FEWEST_VARIABLES", math.inf),
    "loose-limits": ("interpolation.constrained.planner.CANCELLATION", math.inf),
    "reshaping": ("interpolation.value.model.RESHAPE_PERIOD", 10**6),
    "rounded-values": ("interpolation.watch.NoiseWatch.finds_rounded_values", _never),
    "small-by-chance": ("estimate.scales.BY_CHANCE", -math.inf),
    "steep-probes": ("interpolation.value.probes.MOST_SHORTENINGS", 0),
}


def without(rule: str):
    """A context in which that rule is off."""
    target, replacement = RULES[rule]
    return mock.patch(f"fastdfo.methods.{target}", replacement)


def _score(name: str) -> float:
    return score(compare(count_evaluations(solver_for(name), name), read_record(name)))


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in RULES:
        sys.exit(f"{__doc__}\nThe rules: {', '.join(RULES)}")
    for name in sys.argv[2:]:
        usual = _score(name)
        with without(sys.argv[1]):
            print(f"{name}: {usual:.3f} with it, {_score(name):.3f} without")
