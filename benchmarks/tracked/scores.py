"""The score of the defaults on each test set, but those that are held out."""

from benchmarks import scoring
from benchmarks.sets import CONSTRAINED, FITS, MINIMA


class Scores:
    param_names = ("set",)
    params = ([*MINIMA, *FITS, *CONSTRAINED],)
    unit = "of the best peer's evaluations"

    def track_score(self, set_name: str) -> float:
        counts = scoring.count_evaluations(scoring.solver_for(set_name), set_name)
        return scoring.score(scoring.compare(counts, scoring.read_record(set_name)))
