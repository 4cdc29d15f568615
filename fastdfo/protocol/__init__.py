"""What passes between a method and the run.

A method is a generator function, `solve(problem, *, option=default)`. It checks its options, then yields:

- a point of shape (n,), and is sent its value as a float;
- a `Batch`, and is sent an array with a value for each point;
- an `Iterate`, when an iteration ends, and is sent None. If the problem has a `tally`, it may count there.

Its first point is `problem.x0`. A failed evaluation arrives as +inf; NaN and -inf never arrive. The run
copies what is yielded, and silences NumPy's floating-point warnings inside the method. The method returns
an `Outcome`, unless the run stops first and drops it. It must be deterministic in the problem and the values.

In a fit or under nonlinear constraints, a value is an `Evaluation`, which carries outputs. A point is then
answered with one, or with a plain +inf if it failed, and a batch with a list of such answers.
"""

from fastdfo.protocol.backend import BACKENDS, Backend, kernels
from fastdfo.protocol.evaluation import Evaluation, rank
from fastdfo.protocol.method import ITERATION, Iterate, Method, Outcome, Request, Solve, Steps, T
from fastdfo.protocol.parts import Domain
from fastdfo.protocol.problem import Noise, Problem, Tally

__all__ = [
    "BACKENDS",
    "ITERATION",
    "Backend",
    "Domain",
    "Evaluation",
    "Iterate",
    "Method",
    "Noise",
    "Outcome",
    "Problem",
    "Request",
    "Solve",
    "Steps",
    "T",
    "Tally",
    "kernels",
    "rank",
]
