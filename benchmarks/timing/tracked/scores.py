"""The score of the defaults on each test set, but those that are held out."""

from benchmarks.problems.sets import CONSTRAINED, FITS, MINIMA
from benchmarks.scores import evaluations


class Scores:
    param_names = ("set",)
    params = ([*MINIMA, *FITS, *CONSTRAINED],)
    unit = "of the best peer's evaluations"

    def track_score(self, set_name: str) -> float:
        counts = evaluations.count_evaluations(evaluations.solver_for(set_name), set_name)
        return evaluations.score(evaluations.compare(counts, evaluations.read_record(set_name)))
