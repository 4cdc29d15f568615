"""Multistart: a local method from scattered starts, several at a time."""

from collections.abc import Callable
from functools import partial

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.local import reworded
from fastdfo.methods.global_search.multistart.race import Race
from fastdfo.protocol import Outcome, Problem, Solve, Steps, checks
from fastdfo.protocol.status import Status


def of(
    local: Solve, verify: Callable[[Problem, float, Best, Outcome], Steps[Outcome]]
) -> Callable[..., Steps[Outcome]]:
    """The global method that runs that local one, and has its lowest end verified."""

    def solve(
        problem: Problem, *, starts: int | None = None, parallel_starts: int | None = None
    ) -> Steps[Outcome]:
        """docs/global.md has the options."""
        starts = None if starts is None else checks.count("starts", starts)
        parallel_starts = (
            None if parallel_starts is None else checks.count("parallel_starts", parallel_starts)
        )
        return (yield from _run(Race(local, problem, starts, parallel_starts), partial(verify, problem)))

    return solve


def _run(race: Race, verify: Callable[[float, Best, Outcome], Steps[Outcome]]) -> Steps[Outcome]:
    """Locate minima coarsely from many starts, then finish them."""
    yield from race.explore()
    if not race.basins.searches:
        return Outcome(Status.ALL_FAILED)
    outcome = yield from race.finish()
    if outcome.status is Status.CONVERGED:
        outcome = yield from verify(race.first, race.basins.leader.best, outcome)
        race.report_minima()
    found = len(race.basins.minima())
    minima = "1 minimum" if found == 1 else f"{found} distinct minima"
    begun = "1 start" if race.begun == 1 else f"{race.begun} starts"
    return reworded(outcome, f"Found {minima} from {begun}; raise starts and maxfev to look for more.")
