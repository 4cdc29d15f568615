"""The score of `auto` on each test set."""

from benchmarks import scoring
from benchmarks.sets import MINIMA as SETS


class Scores:
    param_names = ("set",)
    params = (list(SETS),)
    unit = "of the best peer's evaluations"

    def track_score(self, set_name: str) -> float:
        counts = scoring.count_evaluations(scoring.fastdfo_solver(), set_name)
        return scoring.score(scoring.compare(counts, scoring.read_record(set_name)))
