"""The check that a smooth method has ended at a minimum, and the way on if not. See docs/minimum.md."""

from collections.abc import Callable

from fastdfo.methods.verify.follow import Follower
from fastdfo.methods.verify.incumbent import FEW_VARIABLES, Incumbent
from fastdfo.methods.verify.inspection import Finding, inspect, leaves_steps
from fastdfo.methods.verify.orthants import Orthants
from fastdfo.methods.verify.watch import Watch
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.status import SUCCESSES, Status

WORTH_ANOTHER_TRY = 1e-7  # of all that was gained

STUCK = Outcome(
    Status.STALLED,
    "x is on a kink of fun, as from abs or max, and a lower point may lie along it; "
    "smooth the kink, or start again from x.",
)
AT_KINK = Outcome(
    Status.CONVERGED, "Converged to a minimum on a kink of fun; lower tol if you need more accuracy."
)


def checked(solve: Callable[[Problem], Steps[Outcome]], problem: Problem) -> Steps[Outcome]:
    """Run a method for smooth functions, so that it reports success only at a minimum."""
    steps = solve(problem)
    incumbent = Incumbent(problem, problem.x0, (yield next(steps)))
    may_interrupt = True
    while True:
        watch = Watch(incumbent, may_interrupt=may_interrupt)
        outcome = yield from judge(incumbent, watch, (yield from watch.relay(steps)))
        if outcome is not None:
            return outcome
        may_interrupt = _has_gained(incumbent, watch) and not incumbent.noise
        steps = solve(incumbent.restart())
        next(steps)


def judge(incumbent: Incumbent, watch: Watch, outcome: Outcome | None) -> Steps[Outcome | None]:
    """Check the end of a smooth method, whose `outcome` is None if it was dropped at a kink.

    Returns how the run ends, or None if the method should run again from the incumbent. A method that was not
    relayed can pass a fresh watch.
    """
    outcome = yield from incumbent.noting(_judge_incumbent(incumbent, watch, outcome))
    # The run returns its lowest point, so that must be the one that was judged.
    noise = max(incumbent.noise, incumbent.problem.report.get("noise", 0.0))
    return (
        None
        if incumbent.takes_noted(WORTH_ANOTHER_TRY * incumbent.gain + 30 * (noise + incumbent.resolution()))
        else outcome
    )


def _judge_incumbent(incumbent: Incumbent, watch: Watch, outcome: Outcome | None) -> Steps[Outcome | None]:
    finding = Finding.KINK if outcome is None else (yield from inspect(incumbent, watch))
    if finding is not Finding.KINK:
        return outcome if finding is Finding.NOTHING else None
    is_minimum = yield from _follow(incumbent, watch)
    incumbent.problem.report["noise"] = incumbent.noise
    if is_minimum:
        if (yield from leaves_steps(incumbent)):
            return None
        return Outcome(Status.NOISE_LIMIT) if incumbent.noise else AT_KINK
    if outcome is None or _has_gained(incumbent, watch):
        return None
    return outcome if incumbent.noise or outcome.status not in SUCCESSES else STUCK


def _has_gained(incumbent: Incumbent, watch: Watch) -> bool:
    return watch.start_value - incumbent.value > WORTH_ANOTHER_TRY * incumbent.gain + 30 * incumbent.noise


def _follow(incumbent: Incumbent, watch: Watch) -> Steps[bool]:
    """Descend from a kink. Returns whether the end is shown to be a minimum."""
    if incumbent.x.size > FEW_VARIABLES:
        yield from incumbent.step_aside()
        if not incumbent.noise and (yield from Orthants(incumbent).steps()):
            return True
    return (yield from Follower(incumbent).steps(watch.misses))
