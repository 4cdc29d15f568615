"""The judge of a fit's end."""

import math

import numpy as np
from scipy.sparse import csc_array, csr_array, issparse

from fastdfo.methods.verify.newton import full_step
from fastdfo.methods.verify.outputs import OutputVerifier
from fastdfo.methods.verify.stairs import leaves_plateau
from fastdfo.methods.verify.survey import Survey
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Mask, Points, Probes
from fastdfo.protocol.status import Status

EXACT = 1e-24  # of the first cost, or of 1: no point can be much lower than this
DENSE, DENSE_ERROR = 0.3, 0.01  # shares: of the variables in a dense row, and of its changes
MOST_WORK, MOST_NUMBERS = 2e9, 2e7  # m·n² and m·n of a sparse fit that gets a survey


class FitVerifier(OutputVerifier):
    """A sparse fit's probes go in groups, by the pattern that the descent found, while that proves right."""

    _pattern: csc_array | None = None

    def judge(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        assert outcome is not None
        incumbent, found = self.incumbent, self.problem.report.get("jac")
        incumbent.offer(self.start.x, float(self.start.value))
        is_too_large = found is None and outcome.status is Status.STALLED
        if is_too_large or not EXACT * min(incumbent.first, 1.0) < incumbent.value < math.inf:
            return outcome
        found = found() if callable(found) else found
        self._pattern = csc_array(found * (found != 0)) if found is not None and issparse(found) else None
        return (yield from super().judge(outcome))

    def restart(self) -> tuple[Problem, Array | None]:
        self.incumbent.offer(self.start.x, float(self.start.value))
        return super().restart()

    def linearise(self, survey: Survey) -> Steps[tuple[Array, Array] | None]:
        gradient, rows, errors = yield from self._linearise_residuals(survey)
        return gradient, full_step(survey, gradient, rows, errors)

    def probe(self, probes: Probes) -> Steps[tuple[Array, Array | None]]:
        if self._pattern is None:
            return (yield from super().probe(probes))
        is_right, changes = yield from self._probe_in_groups(self._pattern, probes)
        if self._has_failures() and not is_right.all():  # that may be chance
            again = np.flatnonzero(~is_right)
            is_right[again], changes[again] = yield from self._probe_in_groups(
                self._pattern, probes.take(again)
            )
        values = np.array([self.problem.merit.loss.cost(self._centre + change) for change in changes])
        if (wrong := np.flatnonzero(~is_right)).size:
            values[wrong], changes[wrong] = yield from super().probe(probes.take(wrong))
        return values, changes

    def _has_failures(self) -> bool:
        return max(self._latest) == math.inf

    def _probe_in_groups(self, jacobian: csc_array, probes: Probes) -> Steps[tuple[Mask, Array]]:
        """Which probes had a group that bore the pattern out, and the changes that each made.

        A dense row would leave no groups. Its slopes are believed, if they foretell the sum of each group.
        """
        (m, n), which = jacobian.shape, probes.indices
        is_dense = np.bincount(jacobian.indices, minlength=m) > DENSE * n
        is_dense &= is_dense.sum() < DENSE * m
        rows = [jacobian.indices[jacobian.indptr[i] : jacobian.indptr[i + 1]] for i in which]
        rows = [mine[~is_dense[mine]] for mine in rows]
        groups, moves = _groups(rows, m), probes.coordinates - probes.base[which]
        points = np.tile(probes.base, (groups.max() + 1, 1))
        points[groups, which] = probes.coordinates
        yield Points(points)
        changes, is_right = np.zeros((which.size, m)), np.zeros(which.size, bool)
        changes[:, is_dense] = (jacobian[is_dense][:, which].toarray() * moves).T
        for group, answer in enumerate(self._latest):
            if not isinstance(answer, Evaluation):
                continue
            members, rest = np.flatnonzero(groups == group), answer.outputs - self._centre
            for k in members:
                mine = rows[k] if members.size > 1 else slice(None)
                changes[k, mine] = rest[mine]
            foretold = changes[members]
            allowed = DENSE_ERROR * np.linalg.norm(foretold, axis=0) + 1e-14 * np.abs(self._centre)
            is_right[members] = (
                bool(self.incumbent.noise) or (np.abs(rest - foretold.sum(axis=0)) <= allowed).all()
            )
        return is_right, changes

    def _judge_incumbent(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        if self._pattern is not None:
            m, n = self._pattern.shape
            if m * n * n > MOST_WORK or m * n > MOST_NUMBERS:
                unseen = np.flatnonzero(np.diff(self._pattern.indptr) == 0)
                moves = self.incumbent.inwards(1e-4 * self.incumbent.sizes())[unseen]
                return None if (yield from leaves_plateau(self.incumbent, unseen, moves)) else outcome
        return (yield from super()._judge_incumbent(outcome))

    def _report_jacobian(self, jacobian: Array, errors: Array) -> None:
        super()._report_jacobian(jacobian if self._pattern is None else csr_array(jacobian), errors)


def _groups(rows: list[Indices], count: int) -> Indices:
    """For each probe, a group in which no other changes any of its rows. One with no rows is alone."""
    taken: list[Array] = []
    groups = np.empty(len(rows), int)
    for k, mine in enumerate(rows):
        group = next((g for g, used in enumerate(taken) if mine.size and not used[mine].any()), len(taken))
        if group == len(taken):
            taken.append(np.full(count, not mine.size))
        taken[group][mine], groups[k] = True, group
    return groups
