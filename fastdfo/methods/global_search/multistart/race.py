"""When multistart begins, pauses and finishes its searches."""

import dataclasses
import math
from typing import Any

import numpy as np

from fastdfo.methods.compose import Best, advance_together
from fastdfo.methods.domain.projection import projection
from fastdfo.methods.global_search.local import descend
from fastdfo.methods.global_search.multistart.basins import SAME, Basins, is_located
from fastdfo.methods.global_search.multistart.search import Search
from fastdfo.methods.global_search.multistart.starts import MOST_KEPT, Starts
from fastdfo.methods.global_search.region import box_around
from fastdfo.protocol import ITERATION, Outcome, Problem, Solve, Steps, rank
from fastdfo.protocol.parts import DERIVATIVES

RADIUS = 0.2  # of a search's first steps, in widths of the box: wide enough to stride over ripples
FIRST_SAMPLES = 1.5  # for each of n + 1; every later start adds n + 1 scattered ones
STARTS_PER_LANE = 4  # by default, one more search runs at a time after this many have ended
MOST_LANES, MOST_LANES_IN_ROUNDS = 4, 8
TURN_OF_X0 = 8  # the latest start at which x0 gets a search
# Evaluations for each of n + 1, out of the default budget's 500: to start searches, and to finish them.
EXPLORING, FINISHING = 330, 430
UNSEEN = 0.002  # the share of the box that may be left to basins not yet found


class Race:
    """Local searches, of which only those that may still hold the lowest minimum are kept running."""

    def __init__(self, local: Solve, problem: Problem, starts: int | None, parallel: int | None) -> None:
        self._local, self._starts = local, starts
        # Searches side by side use a round better than one search does, as long as there are few of them.
        if problem.batch_size > 1:
            parallel = parallel or min(
                problem.batch_size, MOST_LANES_IN_ROUNDS, starts or MOST_LANES_IN_ROUNDS
            )
        self._parallel = parallel
        self._box = box = box_around(problem, problem.x0)
        # A looser tol, which is relative to the size of x, would leave one minimum looking like several.
        loosest = 0.1 * SAME * float(np.min(box.width / np.maximum(np.abs(box).max(axis=0), box.width)))
        self._problem = dataclasses.replace(
            problem, tol=min(problem.tol, loosest), batch_size=max(problem.batch_size // (parallel or 1), 1)
        )
        self._pool = Starts(box, problem.rng, projection(problem, box.width))
        self._guess: Best | None = None  # x0, until a search starts there
        self._nfev = 0
        self.begun, self.first = 0, math.inf  # searches; the value at x0
        self.basins = Basins(self._box.width)
        self._report()

    def explore(self) -> Steps[None]:
        """Start searches, and pause each but the leader once it has located a minimum or cannot win."""
        yield from self._recall()
        running: list[Search] = []
        while True:
            racing = sum(not is_located(search) for search in running)
            vacancies = self._lanes(self.begun - racing) - racing
            running += yield from self._begin(min(vacancies, self._starts_left()))
            if not (running or self._starts_left()) or self._has_spent(FINISHING):
                return
            if running:
                yield from self._advance(running)
            running = [
                search for search in self.basins.searches if search in running and self._goes_on(search)
            ]

    def finish(self) -> Steps[Outcome]:
        """Take the paused searches to `tol`, lowest first; once the allowance is spent, only the leader."""
        while True:
            searches = self.basins.searches[: 1 if self._has_spent(FINISHING) else None]
            waiting = [search for search in searches if search.outcome is None]
            if not waiting:
                break
            yield from self._advance(waiting[: self._parallel or MOST_LANES])
        self.basins.drop_unsettled()
        self._report()
        assert self.basins.leader.outcome is not None
        return self.basins.leader.outcome

    def _goes_on(self, search: Search) -> bool:
        if search is self.basins.leader:
            return search.outcome is None
        return not (is_located(search) or self.basins.cannot_win(search))

    def _lanes(self, ended: int) -> int:
        """The first searches are the likeliest to win, so by default they do not share the evaluations."""
        return self._parallel or min(1 + ended // STARTS_PER_LANE, MOST_LANES)

    def _has_spent(self, allowance: int) -> bool:
        return self._starts is None and self._nfev + self._pool.nfev >= allowance * (self._problem.n + 1)

    def _starts_left(self) -> int:
        if self._starts is not None:
            return self._starts - self.begun
        if self._has_spent(EXPLORING):
            return 0
        # After N searches have found w basins, those unseen are expected to cover w(w + 1)/(N(N − 1)) of
        # the box (Boender and Rinnooy Kan, 1987).
        basins = max(len(self.basins.searches), 1)
        return max(math.ceil(0.5 + math.sqrt(0.25 + basins * (basins + 1) / UNSEEN)) - self.begun, 0)

    def _begin(self, count: int) -> Steps[list[Search]]:
        """Sample some more, and start searches from the most promising samples, or from x0 in its turn."""
        if count <= 0:
            return []
        problem, pool = self._problem, self._pool
        turn_has_come = self.begun + count >= min(TURN_OF_X0, self._starts or TURN_OF_X0)
        starts = []
        if turn_has_come and self._guess is not None:
            starts.append(self._guess)
            pool.withdraw(problem.x0)
        # Only a start that the pool chooses may sample: the lowest sample must get a search.
        if wanted := count - len(starts):
            shares = wanted if pool.nfev else wanted - 1 + FIRST_SAMPLES
            lowest = [search.best.x for search in self.basins.searches]
            yield from pool.sample(math.ceil(shares * (problem.n + 1)), lowest)
            starts += filter(None, (pool.take() for _ in range(wanted)))
        if any(np.array_equal(start.x, problem.x0) for start in starts):
            self._guess = None
        searches = [self._search_from(start) for start in starts]
        self.begun += count
        self.basins.add(searches)
        return searches

    def _search_from(self, start: Best) -> Search:
        report: dict[str, Any] = {}
        width, known = self._box.width, self._pool.around(start)
        return Search(
            descend(self._problem, start, width, RADIUS, known, self._local, report), start, width, report
        )

    def _recall(self) -> Steps[None]:
        """Put x0 and the lowest of any known points in the pool."""
        problem = self._problem
        value = yield problem.x0
        self.first = float(value)
        self._guess = Best(problem.x0, value) if value < math.inf else None
        self._pool.add(problem.x0, value, candidate=True)
        if problem.known is not None:
            points, values = problem.known
            inside = np.flatnonzero(((problem.lower <= points) & (points <= problem.upper)).all(axis=1))
            for k in inside[values[inside].argsort(kind="stable")[: MOST_KEPT // 2]]:
                self._pool.add(points[k], problem.known_value(k), candidate=True)

    def _advance(self, searches: list[Search]) -> Steps[None]:
        before = [search.best.value for search in searches]
        self._nfev += yield from advance_together(searches)
        for search, value in zip(searches, before, strict=True):
            if rank(search.best.value) < rank(value):
                self._pool.add(search.best.x, search.best.value, candidate=False)
        self.basins.review(searches)
        self._report()
        yield ITERATION

    def report_minima(self) -> None:
        minima = self.basins.minima()
        points = np.array([minimum.x for minimum in minima]).reshape(-1, self._problem.n)
        self._problem.report["minima"] = self._problem.to_user(points)
        self._problem.report["minima_fun"] = np.array([minimum.value for minimum in minima])

    def _report(self) -> None:
        self.report_minima()
        if self._problem.merit.is_fit and self.basins.searches:
            found = self.basins.leader.report
            self._problem.report.update({name: found[name] for name in DERIVATIVES if name in found})
