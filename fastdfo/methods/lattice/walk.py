"""From one set of whole numbers and choices to a better one, until no neighbour is better."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdfo.methods.compose import Best, Pause, begun, observe
from fastdfo.methods.domain.frame import Frame
from fastdfo.methods.domain.sizes import first_sizes
from fastdfo.methods.domain.slice import Slice
from fastdfo.methods.lattice.allowed import neighbours, other_choices, placed, unordered_of, whole_of
from fastdfo.methods.lattice.search import HOPE, UNITS_IN_A_SIZE, Search
from fastdfo.protocol import ITERATION, Outcome, Problem, Request, Solve, Steps, rank
from fastdfo.protocol.batches import Array, Mask, Points, as_batch
from fastdfo.protocol.parts import DERIVATIVES
from fastdfo.protocol.status import SUCCESSES, Status

if TYPE_CHECKING:
    from fastdfo.methods.interpolation.outputs import OutputModel

LEAST_WHOLE_UNIT = 0.25  # so that a step of 1 is never long
MOST_MODELLED = 50  # variables; with more, the whole numbers are modelled in blocks, without the real ones
COARSE, FAIR, FINE = 1e-2, 1e-6, 1e-9  # shares of all that was gained
TIED = 1e-4  # likewise: a gain too small to explore again for
MOVED = 1e-3  # and one by the local method after which the neighbours are followed again
POLISH_RADIUS, LOCAL_RADIUS = 1e-3, 0.05  # in sizes
# Of the first radius. Choices are compared on few points each, so those should stride over ripples.
FIRST_PROBE, WIDE_PROBE = 0.25, 1.0
MOST_SEARCHES_KEPT = 200
SAFE_EXPONENT = 200
LARGEST_WHOLE = 2.0**53


class _Runaway(Exception):
    """A whole number has gone where floats no longer count in ones."""


@dataclass(frozen=True)
class Parts:
    """What the walk is built from."""

    solve: Solve  # the local method for the real variables, which verifies its end
    descend: Solve  # the same, unverified
    model: "type[OutputModel]"


def units_of(problem: Problem) -> Array:
    """The length of a short first step in each variable."""
    whole = whole_of(problem.domain)
    sizes = first_sizes(replace(problem, scaled=False))
    if problem.scaled:
        sizes[~whole] = 1.0
    return np.maximum(sizes / UNITS_IN_A_SIZE, LEAST_WHOLE_UNIT * whole)


class Walk:
    """`best` follows every evaluation that the walk makes."""

    def __init__(self, problem: Problem, parts: Parts, units: Array, best: Best) -> None:
        self._problem, self._parts, self._units, self.best = problem, parts, units, best
        self._whole, self._unordered = whole_of(problem.domain), unordered_of(problem.domain)
        self._is_modelled = np.count_nonzero(~self._unordered) <= MOST_MODELLED
        self._searches: dict[bytes, tuple[Slice, Search]] = {}
        self._first_probe = WIDE_PROBE if self._unordered.any() else FIRST_PROBE
        self._first = float(best.value)
        # The models square f, so one of extreme size is brought within range, by a power of 2.
        self._scale = 2.0 ** (SAFE_EXPONENT * int(math.frexp(self._first)[1] / SAFE_EXPONENT))

    def locate(self) -> Steps[None]:
        """Go to a local minimum, without exploring and without the last digits."""
        with suppress(_Runaway):
            yield from observe(self._locate(), self._note)

    def finish(self) -> Steps[Outcome]:
        try:
            return (yield from observe(self._finish(), self._note))
        except _Runaway:
            return Outcome(Status.UNBOUNDED)

    def _note(self, request: Request, answer: Any) -> Any:
        self.best.note(request, answer)
        if np.abs(self.best.x[self._whole]).max() > LARGEST_WHOLE:
            raise _Runaway
        return answer

    def _locate(self) -> Steps[None]:
        yield from self._approach(FAIR)
        while (yield from self._beaten_by(neighbours(self._problem, self.best.x, self._units))):
            yield from self._approach(FAIR)

    def _approach(self, accuracy: float) -> Steps[None]:
        """Descend and change choices in turn, until the choices stay."""
        yield from self._swap_choices()
        while True:
            yield from self._descend(accuracy)
            if not (yield from self._swap_choices()):
                return

    def _finish(self) -> Steps[Outcome]:
        problem, best, explored = self._problem, self.best, math.inf
        while True:
            if self._unordered.any():
                yield from self._approach(COARSE)
                if (yield from self._beaten_by(self._other_choices())):
                    continue
            if not self._is_tied_with(explored):
                yield from self._descend(FINE, explores=True)
                explored = best.value
            around = self._other_choices() + neighbours(problem, best.x, self._units)
            if (yield from self._beaten_by(around)):
                continue
            judged, outcome = rank(best.value), Outcome(Status.CONVERGED)
            if not self._whole.all():
                outcome = yield from self._locally(self._parts.solve, best, POLISH_RADIUS)
            # The neighbours were followed from where the real variables stood before.
            gain = math.inf if judged[0] and not rank(best.value)[0] else judged[1] - best.value
            is_final = outcome.status is Status.UNBOUNDED or "estimate" in problem.report
            if is_final or not gain > max(MOVED * self._gained(), self._margin()):
                return self._worded(outcome, len(around))
            problem.report.update({name: None for name in DERIVATIVES if name in problem.report})

    def _worded(self, outcome: Outcome, count: int) -> Outcome:
        if rank(self.best.value)[0]:
            return Outcome(Status.INFEASIBLE)
        if outcome.status not in SUCCESSES:
            return outcome
        kinds = ["one whole number a step up or down"] * bool((self._whole & ~self._unordered).any())
        kinds += ["one choice changed"] * bool(self._unordered.any())
        followed = "" if self._whole.all() else ", and the real variables following until it was out of reach"
        noise = " by more than the noise" if outcome.status is Status.NOISE_LIMIT else ""
        return Outcome(
            outcome.status,
            f"Converged: no neighbour of x is lower{noise}. Tried {count:,}, each with {' or '.join(kinds)}"
            f"{followed}; use method='multistart' to look farther.",
        )

    def _is_tied_with(self, value: float) -> bool:
        return not rank(value)[0] and value - self.best.value <= TIED * self._gained()

    def _gained(self) -> float:
        return abs(self._first - self.best.value)

    def _margin(self) -> float:
        return 3 * self._problem.report.get("noise", 0.0)

    def _other_choices(self) -> list[Array]:
        which = np.flatnonzero(self._unordered).tolist()
        return [x for i in which for x in other_choices(self._problem.domain, self.best.x, i)]

    def _swap_choices(self) -> Steps[bool]:
        """Try the other values of each choice in turn, with all else as it is. Returns whether one won."""
        before = self.best.x
        for i in np.flatnonzero(self._unordered).tolist():
            yield Points(np.array(other_choices(self._problem.domain, self.best.x, i)))
            yield ITERATION
        return self.best.x is not before

    def _descend(self, accuracy: float, explores: bool = False) -> Steps[None]:
        best = self.best
        if self._is_modelled:
            if not self._unordered.all():
                part, search = self._search_at(best.x, best.value, ~self._unordered)
                yield from part.run(search.descend(accuracy, self._first_probe, explores=explores))
            return
        ordered = np.flatnonzero(self._whole & ~self._unordered)
        while True:
            start = best.x
            if not self._whole.all():
                yield from self._locally(
                    self._parts.descend, best, LOCAL_RADIUS, accuracy=max(accuracy, FAIR)
                )
            settled = best.x
            for block in np.array_split(ordered, 1 + ordered.size // MOST_MODELLED) if ordered.size else ():
                part, search = self._search_at(best.x, best.value, np.isin(np.arange(start.size), block))
                yield from part.run(search.descend(accuracy, self._first_probe))
            if best.x is settled:
                return

    def _search_at(self, x: Array, value: float, which: Mask) -> tuple[Slice, Search]:
        """That of these variables, for the others' values in x. A new one takes over the last curvature."""
        key = np.where(which, math.nan, x + 0.0).tobytes()
        if (found := self._searches.pop(key, None)) is None:
            part = Slice(self._problem, x, which)
            found = part, Search(part.problem, self._units[which], self._parts.model, self._scale)
            alike = (old for cut, old in reversed(self._searches.values()) if (cut.which == which).all())
            if (last := next(alike, None)) is not None:
                found[1].sample.curvatures = last.sample.curvatures.copy()
            if len(self._searches) >= MOST_SEARCHES_KEPT:
                del self._searches[next(iter(self._searches))]
        self._searches[key] = found
        found[1].note(x[which], value)
        return found

    def _beaten_by(self, points: list[Array]) -> Steps[bool]:
        """Whether one of these neighbours is better than the best point, once other variables follow it."""
        held, best = Best(self.best.x, self.best.value), self.best

        def is_beaten() -> bool:
            (violation, value), (held_violation, held_value) = rank(best.value), rank(held.value)
            has_moved = (best.x != held.x)[self._whole].any()
            return bool(has_moved and (violation, value) < (held_violation, held_value))

        values = list((yield Points(np.array(points)))) if points else []
        for k in sorted(range(len(points)), key=lambda k: rank(values[k])):
            if is_beaten():
                return True
            yield from self._follow(Best(points[k], values[k]), held)
            yield ITERATION
        return is_beaten()

    def _follow(self, neighbour: Best, held: Best) -> Steps[None]:
        ordered = ~self._unordered
        is_choice = (neighbour.x != held.x)[self._unordered].any()
        if self._is_modelled and is_choice:
            if ordered.any() and neighbour.value < math.inf:
                part, search = self._search_at(neighbour.x, neighbour.value, ordered)
                # The real variables that were best with this choice, and the present whole numbers.
                mixed = np.where(self._whole, neighbour.x, part.widen(search.best.x))
                if (x := placed(self._problem, mixed, self._units)) is not None:
                    search.note(x[ordered], (yield x))
                yield from part.run(search.descend(FAIR, self._first_probe, goal=held.value))
        elif self._whole.all():
            return
        elif self._is_modelled:
            part, search = self._search_at(held.x, held.value, ordered)
            search.note(neighbour.x[ordered], neighbour.value)
            yield from part.run(search.follow(neighbour.x[ordered], held.value, FAIR))
        elif neighbour.value < math.inf:
            yield from self._locally(self._parts.descend, neighbour, LOCAL_RADIUS, FAIR, held.value)

    def _locally(
        self, local: Solve, start: Best, radius: float, accuracy: float = 0.0, goal: float | None = None
    ) -> Steps[Outcome]:
        """Run a local method on the real variables. With an `accuracy`, stop it once it gains too slowly."""
        part, real = Slice(self._problem, start.x, ~self._whole), ~self._whole
        sizes = np.exp2(np.round(np.log2(UNITS_IN_A_SIZE * self._units[real])))
        report = {} if accuracy else self._problem.report
        posed = replace(part.problem, scaled=True, initial_radius=radius, report=report)
        frame = Frame(posed, posed.x0 - sizes, sizes)
        framed = replace(frame.problem, to_user=lambda u: posed.to_user(as_batch(frame.place(u)).point(0)))
        steps = part.run(frame.run(begun(local(framed)), start.value))
        lowest, mark, left = Best(start.x, start.value), rank(start.value), 3 * (posed.n + 1)

        def note(request: Any, answer: Any) -> Any:
            nonlocal mark, left
            self.best.note(request, lowest.note(request, answer))
            if (left := left - len(as_batch(request))) <= 0:
                now = rank(lowest.value)
                gap = 0.0 if goal is None or now <= rank(goal) else (now[1] - goal) / HOPE
                is_slow = mark[1] - now[1] <= max(gap, accuracy * self._gained())
                if now[0] >= 0.9 * mark[0] and is_slow:
                    raise Pause
                mark, left = now, 3 * (posed.n + 1)
            return answer

        try:
            return (yield from observe(steps, note) if accuracy else steps)
        except Pause:
            return Outcome(Status.STALLED)
