"""Multistart: a local method from scattered starts, several at a time."""

from collections.abc import Callable

from fastdfo.methods.global_search.local import reworded
from fastdfo.methods.global_search.multistart.race import Race
from fastdfo.protocol import Outcome, Problem, Solve, Steps, checks
from fastdfo.protocol.status import Status


def of(local: Solve) -> Callable[..., Steps[Outcome]]:
    """The global method that runs that local one."""

    def solve(
        problem: Problem, *, starts: int | None = None, parallel_starts: int | None = None
    ) -> Steps[Outcome]:
        """docs/global.md has the options."""
        starts = None if starts is None else checks.count("starts", starts)
        parallel_starts = (
            None if parallel_starts is None else checks.count("parallel_starts", parallel_starts)
        )
        return (yield from _run(Race(local, problem, starts, parallel_starts)))

    return solve


def _run(race: Race) -> Steps[Outcome]:
    """Locate minima coarsely from many starts, then finish them."""
    yield from race.explore()
    if not race.basins.searches:
        return Outcome(Status.ALL_FAILED)
    outcome = yield from race.finish()
    found = len(race.basins.minima())
    minima = "1 minimum" if found == 1 else f"{found} distinct minima"
    begun = "1 start" if race.begun == 1 else f"{race.begun} starts"
    return reworded(outcome, f"Found {minima} from {begun}; raise starts and maxfev to look for more.")
