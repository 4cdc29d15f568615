"""Descend, verify, and again: the one loop behind every default run. docs/minimum.md explains it."""

import math
from collections.abc import Callable
from dataclasses import replace

from fastdfo.methods.compose import Best, begun, first_then, observe
from fastdfo.methods.domain.frame import Frame
from fastdfo.methods.verify.verifier import STRONG_NOISE, Verifier
from fastdfo.protocol import Outcome, Problem, Solve, Steps


def until_verified(
    problem: Problem, descend: Solve, new_verifier: Callable[[Problem, float], Verifier]
) -> Steps[Outcome]:
    """Run a descent, so that it reports success only at a minimum."""
    steps = descend(problem)
    verifier = new_verifier(problem, (yield next(steps)))
    while True:
        outcome = yield from verifier.supervise(steps)
        if outcome is STRONG_NOISE:
            from fastdfo.methods.averaging.choice import average  # only a noisy run pays for the import

            if isinstance(
                end := (yield from average(problem, *verifier.progress(), verifier.first)), Outcome
            ):
                return end
            problem.report.pop("estimate", None)
            problem = replace(problem, x0=end, known=None, known_outputs=None)
            steps, first = descend(problem), verifier.first
            verifier = new_verifier(problem, (yield next(steps)))
            verifier.resume_from(first)
            continue
        if outcome is not None:
            return outcome
        posed, units = verifier.restart()
        if units is None:
            steps = begun(descend(posed))
        else:
            # Every method takes a start of 1 for a variable's size.
            frame = Frame(posed, posed.x0 - units, units)
            steps = begun(frame.run(descend(frame.problem)))


def verify_end(
    problem: Problem,
    first: float,
    end: Best,
    outcome: Outcome,
    descend: Solve,
    new_verifier: Callable[[Problem, float], Verifier],
) -> Steps[Outcome]:
    """The same from where a search that began at `first` has ended. `end` follows any way down."""

    def has_ended(posed: Problem) -> Steps[Outcome]:
        yield posed.x0
        return outcome

    def resumed(posed: Problem, answer: float) -> Verifier:
        verifier = new_verifier(posed, answer)
        verifier.resume_from(first if first < math.inf else float(answer))
        return verifier

    domain = replace(problem.domain, given_start=None)
    posed = replace(problem, x0=end.x, domain=domain, known=None, known_outputs=None)
    steps = until_verified(posed, first_then(has_ended, descend), resumed)
    return observe(begun(steps), end.note, end.value)
