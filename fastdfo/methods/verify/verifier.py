"""The judge of a descent's end, for a function of a box. Fits and constraints extend it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.averaging.strength import is_too_strong, is_worth_averaging
from fastdfo.methods.compose import Pause, observe
from fastdfo.methods.log import LOG
from fastdfo.methods.verify.follow import Follower
from fastdfo.methods.verify.incumbent import FEW_VARIABLES, Incumbent
from fastdfo.methods.verify.inspection import Finding, inspect, leaves_steps
from fastdfo.methods.verify.orthants import Orthants
from fastdfo.methods.verify.survey import Survey, lengthen_until_felt
from fastdfo.methods.verify.watch import Watch
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Probes
from fastdfo.protocol.status import SUCCESSES, Status

MISLEADING = 30.0  # the factor between a variable's magnitude and its measured size that calls for new units
WORTH_THE_MODEL = 0.3  # of a stint's reduction: what an audit must gain for the descent to be dropped
MOST_INSPECTIONS = 3
FAINT, GROSS = 1e-9, 0.01  # of f's scale: if f is smooth up close, noise outside this range was none

STUCK = Outcome(
    Status.STALLED,
    "x is on a kink of fun, as from abs or max, and a lower point may lie along it; "
    "smooth the kink, or start again from x.",
)
BLOCKED = Outcome(
    Status.STALLED,
    "x is on the edge of where fun fails, and a lower point may lie along it; "
    "give that edge as a bound or a constraint.",
)
UNDER_WAY = Outcome(Status.STALLED, "The descent has not ended.")
STRONG_NOISE = Outcome(Status.STALLED, "The noise must be averaged.")
AT_KINK = Outcome(
    Status.CONVERGED, "Converged to a minimum on a kink of fun; lower tol if you need more accuracy."
)
AT_EDGE = Outcome(Status.CONVERGED, "Converged to a minimum on the edge of where fun fails, or jumps.")


class Verifier:
    """It knows the problem, the points and their answers, and nothing that the descent came to believe."""

    def __init__(self, problem: Problem, answer: float) -> None:
        self.problem, self.incumbent = problem, Incumbent(problem, problem.x0, float(answer))
        self._watch = Watch(self.incumbent, may_interrupt=True)
        self._faint_noise = 0.0  # which counts as rounding
        self._awaits_noise, self._ripples = True, (0.0, math.inf)  # their level, and the value then

    def supervise(self, steps: Steps[Outcome]) -> Steps[Outcome | None]:
        """Run a descent that awaits the answer at its start, and judge it. None asks for another."""
        answer, stints = self._first_answer(), self._watch.stints
        stints.awaits_noise = self._awaits_noise
        while True:
            try:
                outcome = yield from observe(steps, self._observer(), answer)
            except Pause as pause:
                answer = pause.answer
            else:
                if outcome.status in (Status.NOISE_LIMIT, Status.STALLED) and (
                    yield from self._needs_averaging()
                ):
                    return STRONG_NOISE
                return (yield from self.judge(outcome))
            if level := self.problem.report.get("noise"):
                is_first, stints.awaits_noise = stints.awaits_noise, False
                if is_first and (yield from self._needs_averaging(is_early=True)):
                    return STRONG_NOISE
                if (
                    stints.left <= 0
                    and stints.is_lost_in(level, self._progress())
                    and (yield from self._needs_averaging())
                ):
                    return STRONG_NOISE
            if self._watch.is_suspect and (yield from self.incumbent.noting(self._watch.finds_kink())):
                return (yield from self.judge(None))
            if stints.left <= 0 and stints.is_due(self._progress()) and not self.problem.report.get("noise"):
                before, verdict = self._progress(), (yield from self.judge(UNDER_WAY))
                has_gained = before - self._progress() > WORTH_THE_MODEL * stints.reduction
                if verdict is not UNDER_WAY and (verdict is not None or has_gained):
                    return verdict
                stints.rest(self._progress())

    def judge(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        """Returns how the run ends, or None if it should descend again. `outcome` is None at a kink."""
        incumbent = self.incumbent
        if incumbent.value == math.inf or (outcome is not None and outcome.status is Status.UNBOUNDED):
            return outcome
        outcome = yield from incumbent.noting(self._judge_incumbent(outcome))
        # The run returns its lowest point, so that must be the one that was judged.
        noise = max(incumbent.noise, self.problem.report.get("noise", 0.0))
        return (
            None
            if incumbent.takes_noted(incumbent.negligible() + 30 * noise)
            else self._with_ripples(outcome)
        )

    def restart(self) -> tuple[Problem, Array | None]:
        """The problem for the next descent, and units for it if the variables' magnitudes would mislead."""
        incumbent = self.incumbent
        self._watch = Watch(incumbent, may_interrupt=self._has_gained() and not incumbent.noise)
        return self._pose(incumbent.x, incumbent.take_step(), incumbent.measured_sizes)

    def probe(self, probes: Probes) -> Steps[tuple[Array, Array | None]]:
        return (yield probes), None

    def length_factors(self, survey: Survey) -> Array:
        return lengthen_until_felt(self.incumbent, survey)

    def linearise(self, survey: Survey) -> Steps[tuple[Array, Array] | None]:
        return None
        yield

    @property
    def first(self) -> float:
        return self.incumbent.first

    def progress(self) -> tuple[Array, float]:
        """The best point so far, and its value."""
        return self.incumbent.x, self.incumbent.value

    def resume_from(self, first: float) -> None:
        """Go on from another search, which began at that value and has dealt with any strong noise."""
        self.incumbent.first, self._awaits_noise = first, False

    def _needs_averaging(self, *, is_early: bool = False) -> Steps[bool]:
        self._awaits_noise = False
        x, value = self.progress()
        if value == math.inf or (is_early and self.problem.merit.is_fit):  # residuals see through much noise
            return False
        test = is_too_strong if is_early else is_worth_averaging
        return (yield from test(self.problem, x, value, max(self.first - value, 0.0)))

    def _first_answer(self) -> float:
        return self.incumbent.value

    def _observer(self) -> Callable[[Any, Any], Any]:
        return self._watch.note

    def _recentre(self) -> None:
        """The incumbent has moved, and is about to be surveyed again."""

    def _progress(self) -> float:
        return self.progress()[1]

    def _pose(
        self, x: Array, box: tuple[Array, Array] | None, sizes: Array | None
    ) -> tuple[Problem, Array | None]:
        problem = self.problem
        domain = replace(problem.domain if box is None else problem.domain.within(*box), given_start=None)
        posed = replace(problem, x0=x, domain=domain, known=None, known_outputs=None)
        if sizes is None:
            return posed, None
        believed = np.ones(x.size) if problem.scaled else np.where(x == 0, 1.0, np.abs(x))
        if not ((sizes > MISLEADING * believed) | (10 * MISLEADING * sizes < believed)).any():
            return posed, None
        return replace(posed, scaled=False, initial_radius=None), np.exp2(np.round(np.log2(sizes)))

    def _judge_incumbent(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        incumbent, finding = self.incumbent, Finding.KINK
        if outcome is not None:
            outcome = yield from self._check_noise(outcome)
            for _ in range(MOST_INSPECTIONS):
                if (finding := (yield from inspect(incumbent, self, self._watch.trail))) is not Finding.AGAIN:
                    break
                self._recentre()
        LOG.debug(
            "the descent has ended at %.17g; the verifier finds: %s", incumbent.value, finding.name.lower()
        )
        if finding is Finding.KINK:
            return (yield from self._judge_kink(outcome))
        if finding is Finding.BLOCKED:
            return outcome if outcome is UNDER_WAY else BLOCKED
        return {Finding.NOTHING: outcome, Finding.EDGE: AT_EDGE}.get(finding)

    def _check_noise(self, outcome: Outcome) -> Steps[Outcome]:
        """Set the incumbent's noise. A descent can take a narrow well for noise, or rounding."""
        incumbent, believed = self.incumbent, self.problem.report.get("noise", 0.0)
        incumbent.noise = 0.0
        if not believed:
            return outcome
        yield from incumbent.step_aside()
        scale = abs(incumbent.value) + (0.0 if self.problem.merit.is_fit else incumbent.scale())
        is_confirmed = incumbent.noise > 0.01 * believed
        if self.problem.noise is not None or (is_confirmed and incumbent.noise > FAINT * scale):
            return outcome
        incumbent.rounding, incumbent.noise = incumbent.noise, 0.0
        self._faint_noise = incumbent.rounding
        if is_confirmed:
            return outcome
        if FAINT * scale < believed < GROSS * scale:
            self._ripples = believed, incumbent.value
        self.problem.report["noise"] = 0.0
        return Outcome(Status.CONVERGED) if outcome.status is Status.NOISE_LIMIT else outcome

    def _with_ripples(self, outcome: Outcome | None) -> Outcome | None:
        """What passed for noise, was smooth up close and hid next to nothing was ripples, as from a mesh."""
        level, value = self._ripples
        if outcome is None or outcome is UNDER_WAY or not value - self.incumbent.value < 5 * level:
            return outcome
        self.problem.report["noise"] = level
        return Outcome(Status.NOISE_LIMIT)

    def _judge_kink(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        incumbent = self.incumbent
        is_minimum = yield from self._follow()
        self.problem.report["noise"] = incumbent.noise
        if is_minimum:
            if (yield from leaves_steps(incumbent)):
                return None
            return Outcome(Status.NOISE_LIMIT) if incumbent.noise else AT_KINK
        if outcome is None or self._has_gained():
            return None
        return outcome if incumbent.noise or outcome.status not in SUCCESSES else STUCK

    def _has_gained(self) -> bool:
        incumbent = self.incumbent
        return self._watch.start_value - incumbent.value > 0.1 * incumbent.negligible() + 30 * incumbent.noise

    def _follow(self) -> Steps[bool]:
        """Descend from a kink. Returns whether the end is shown to be a minimum."""
        incumbent = self.incumbent
        if incumbent.x.size > FEW_VARIABLES:
            yield from incumbent.step_aside()
            if not incumbent.noise and (yield from Orthants(incumbent).steps()):
                return True
        return (yield from Follower(incumbent).steps(self._watch.misses))
