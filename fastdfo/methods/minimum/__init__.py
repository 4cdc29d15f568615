"""The check that a smooth method has ended at a minimum, and the way on if not. See docs/minimum.md."""

from collections.abc import Callable

from fastdfo.methods.minimum.follow import Follower
from fastdfo.methods.minimum.inspection import Finding, inspect, leaves_steps
from fastdfo.methods.minimum.orthants import Orthants
from fastdfo.methods.minimum.site import FEW_VARIABLES, Site
from fastdfo.methods.minimum.watch import Watch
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
    site = Site(problem, problem.x0, (yield next(steps)))
    may_interrupt = True
    while True:
        watch = Watch(site, may_interrupt=may_interrupt)
        outcome = yield from judge(site, watch, (yield from watch.relay(steps)))
        if outcome is not None:
            return outcome
        may_interrupt = _has_gained(site, watch) and not site.noise
        steps = solve(site.restart())
        next(steps)


def judge(site: Site, watch: Watch, outcome: Outcome | None) -> Steps[Outcome | None]:
    """Check the end of a smooth method, whose `outcome` is None if it was dropped at a kink.

    Returns how the run ends, or None if the method should run again from the site. A method that was not
    relayed can pass a fresh watch.
    """
    outcome = yield from site.noting(_judge_site(site, watch, outcome))
    # The run returns its lowest point, so that must be the one that was judged.
    noise = max(site.noise, site.problem.report.get("noise", 0.0))
    return None if site.takes_noted(WORTH_ANOTHER_TRY * site.gain + 30 * (noise + site.blur())) else outcome


def _judge_site(site: Site, watch: Watch, outcome: Outcome | None) -> Steps[Outcome | None]:
    finding = Finding.KINK if outcome is None else (yield from inspect(site, watch))
    if finding is not Finding.KINK:
        return outcome if finding is Finding.NOTHING else None
    is_minimum = yield from _follow(site, watch)
    site.problem.report["noise"] = site.noise
    if is_minimum:
        if (yield from leaves_steps(site)):
            return None
        return Outcome(Status.NOISE_LIMIT) if site.noise else AT_KINK
    if outcome is None or _has_gained(site, watch):
        return None
    return outcome if site.noise or outcome.status not in SUCCESSES else STUCK


def _has_gained(site: Site, watch: Watch) -> bool:
    return watch.start_value - site.value > WORTH_ANOTHER_TRY * site.gain + 30 * site.noise


def _follow(site: Site, watch: Watch) -> Steps[bool]:
    """Descend from a kink. Returns whether the end is shown to be a minimum."""
    if site.x.size > FEW_VARIABLES:
        yield from site.step_aside()
        if not site.noise and (yield from Orthants(site).steps()):
            return True
    return (yield from Follower(site).steps(watch.misses))
