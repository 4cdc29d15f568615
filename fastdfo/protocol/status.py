"""Why a run stopped."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run stopped. `Result.success` is true for the first three.

    Attributes
    ----------
    CONVERGED
        The method's own test of convergence was met.
    TARGET_REACHED
        A value at or below `f_target` was found.
    NOISE_LIMIT
        What is left to gain is hidden by the noise in the function.
    MAXFEV
        The budget of evaluations is spent.
    MAXITER
        `maxiter` iterations were made.
    CALLBACK
        The callback raised `StopIteration`.
    UNBOUNDED
        The function returned -inf, or kept falling as x ran away.
    ALL_FAILED
        No evaluation gave a finite value.
    STALLED
        The method can make no more progress, though its test was not met.
    UNFINISHED
        The run is still going, or was cut short by Ctrl-C or an error.
    MAXTIME
        `maxtime` has passed.
    INFEASIBLE
        The run ended without a point that meets the constraints.
    """

    CONVERGED = 0
    TARGET_REACHED = 1
    NOISE_LIMIT = 2
    MAXFEV = 3
    MAXITER = 4
    CALLBACK = 5
    UNBOUNDED = 6
    ALL_FAILED = 7
    STALLED = 8
    UNFINISHED = 9
    MAXTIME = 10
    INFEASIBLE = 11


SUCCESSES = frozenset({Status.CONVERGED, Status.TARGET_REACHED, Status.NOISE_LIMIT})

MESSAGES = {
    Status.CONVERGED: "Converged to the tolerance; lower tol if you need more accuracy.",
    Status.TARGET_REACHED: "Reached f_target; lower it to go further.",
    Status.NOISE_LIMIT: "Converged as far as the noise in fun allows; make fun more precise to go further.",
    Status.MAXFEV: "Spent the budget before converging; raise maxfev to go further.",
    Status.MAXITER: "Made maxiter iterations before converging; raise maxiter to go further.",
    Status.CALLBACK: "The callback stopped the run; start again from x to go further.",
    Status.UNBOUNDED: "fun seems to fall without limit; check its sign, or give bounds.",
    Status.ALL_FAILED: "fun was NaN or inf at every point tried; check fun, or start where it is finite.",
    Status.STALLED: "The method can make no more progress; start again from x, or try method='auto'.",
    Status.UNFINISHED: "The run has not finished; x is the best point so far.",
    Status.MAXTIME: "Reached maxtime before converging; with a journal, the same call goes on from here.",
    Status.INFEASIBLE: "Found no point that meets the constraints; check them, or start from one that does.",
}
