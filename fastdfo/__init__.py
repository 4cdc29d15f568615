"""Minimise a function from its values alone."""

from fastdfo import classical
from fastdfo.history import History
from fastdfo.journal.errors import JournalError
from fastdfo.journal.reader import read_journal
from fastdfo.run.minimize import minimize
from fastdfo.run.optimizer import Optimizer
from fastdfo.run.result import Interrupted, Result
from fastdfo.run.scalar import minimize_scalar
from fastdfo.status import Status

__version__ = "0.1.0"

__all__ = [
    "History",
    "Interrupted",
    "JournalError",
    "Optimizer",
    "Result",
    "Status",
    "classical",
    "minimize",
    "minimize_scalar",
    "read_journal",
]
