"""The judge of a descent whose answers carry outputs. The tests see one number for each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastdfo.methods.compose import Best, Pause, translate
from fastdfo.methods.verify.incumbent import fixed_pattern
from fastdfo.methods.verify.residuals import Slopes
from fastdfo.methods.verify.survey import LEAST_LENGTH, Survey
from fastdfo.methods.verify.verifier import Verifier
from fastdfo.protocol import Evaluation, Outcome, Problem, Request, Steps
from fastdfo.protocol.batches import Array, Points, Probes, as_batch
from fastdfo.protocol.evaluation import NO_OUTPUTS, outputs_of

NOISE_LINE = 1e-10  # in sizes


class OutputVerifier(Verifier):
    """`start` is the point to verify, with its whole answer; after the tests, the one to descend from."""

    def __init__(self, problem: Problem, answer: float) -> None:
        super().__init__(problem, answer)
        self.start = Best(problem.x0, answer)
        self._centre, self._lowest = NO_OUTPUTS, math.inf
        self._latest: list[float] = []
        self._scatter: Array | float = 0.0  # of each residual

    def judge(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        self._centre, self._lowest = outputs_of(self.start.value), self.incumbent.value
        return translate(super().judge(outcome), self._ask)

    def probe(self, probes: Probes) -> Steps[tuple[Array, Array | None]]:
        values = yield probes
        missing = np.full(self._centre.size, math.nan)
        table = [answer.outputs if isinstance(answer, Evaluation) else missing for answer in self._latest]
        return values, np.reshape(table, (len(values), missing.size)) - self._centre

    def length_factors(self, survey: Survey) -> Array:
        return (
            self._slopes(survey).length_factors()
            if self.problem.merit.is_fit
            else super().length_factors(survey)
        )

    def _first_answer(self) -> float:
        return self.start.value

    def _observer(self) -> Callable[[Any, Any], Any]:
        stints = self._watch.stints

        def note(request: Request, answers: Any) -> Any:
            self._note(request, answers)
            stints.left -= 1 if isinstance(request, np.ndarray) else len(request)
            if stints.left <= 0 or (stints.awaits_noise and self.problem.report.get("noise")):
                raise Pause(answers)
            return answers

        return note

    def _recentre(self) -> None:
        self._centre = outputs_of(self.start.value)

    def progress(self) -> tuple[Array, float]:
        return self.start.x, float(self.start.value)

    def _check_noise(self, outcome: Outcome) -> Steps[Outcome]:
        if self.problem.merit.is_fit:
            self._scatter = self.problem.outputs.residuals((yield from self._measure_scatter())[0])
        return (yield from super()._check_noise(outcome))

    def _measure_scatter(self) -> Steps[tuple[Array, Array]]:
        """Each output's second difference on a very short line, which shows any noise, and its change."""
        incumbent = self.incumbent
        line = np.maximum(NOISE_LINE * incumbent.sizes(), LEAST_LENGTH * np.abs(incumbent.x))
        yield Points(incumbent.x + np.outer([1.0, 0.42], incumbent.inwards(line * fixed_pattern(line.size))))
        if max(self._latest) == math.inf:
            return 0 * self._centre, 0 * self._centre
        far, near = (outputs_of(end) - self._centre for end in self._latest)
        return np.abs(near - 0.42 * far) / math.sqrt(1.5), far

    def _slopes(self, survey: Survey) -> Slopes:
        residuals = self.problem.outputs.residuals(self._centre)
        return Slopes(
            self.incumbent,
            survey,
            residuals,
            self._scatter,
            self.problem.merit.loss,
            max(self.incumbent.noise, self._ripples[0]),
        )

    def _linearise_residuals(self, survey: Survey) -> Steps[tuple[Array, Array, Array]]:
        """The cost's gradient, the root of its Gauss-Newton matrix, and the errors of that root's columns."""
        if (which := survey.resize(self._slopes(survey).sharpening_factors())).size:
            yield from survey.take(self.length_factors, which)
        incumbent, slopes = self.incumbent, self._slopes(survey)
        incumbent.rounding = self._faint_noise + float(
            np.linalg.norm(slopes.pulls * slopes.roundings) + slopes.roundings.dot(slopes.roundings)
        )
        # A cost has a true zero, so the start need not come into it.
        incumbent.least_gain = incumbent.share() * abs(self.start.value)
        self._report_jacobian(slopes.rows / survey.lengths, slopes.errors / survey.lengths)
        roots = np.sqrt(self.problem.merit.loss.weights(self.problem.outputs.residuals(self._centre)))
        return slopes.pulls.dot(slopes.rows), slopes.rows * roots[:, None], slopes.errors

    def _report_jacobian(self, jacobian: Array, errors: Array) -> None:
        self.problem.report["jac"], self.problem.report["jac_error"] = lambda: jacobian, lambda: errors

    def _place(self, request: Request) -> tuple[Request, Array | float]:
        """A test's request in the problem's variables, and what to add to each of its values."""
        return request, 0.0

    def _merits(self, answers: list[float]) -> Array:
        return np.array(answers, dtype=float)

    def _ask(self, asked: Request) -> Steps[Any]:
        request, prices = self._place(asked)
        answers = yield request
        self._note(request, answers)
        self._latest = [answers] if isinstance(request, np.ndarray) else list(answers)
        values = self._merits(self._latest) + prices
        if values.size and values.min() < self._lowest:
            k = int(values.argmin())
            self._lowest, self.start = values.item(k), Best(as_batch(request).point(k), self._latest[k])
        return values.item() if isinstance(asked, np.ndarray) else values

    def _note(self, request: Request, answers: Any) -> None:
        self.start.note(request, answers)
