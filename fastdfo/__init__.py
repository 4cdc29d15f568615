"""Minimise a function from its values alone."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from fastdfo import classical
from fastdfo.protocol.status import Status
from fastdfo.run.declared.kinds import Choice, Integer, Real
from fastdfo.run.history import History
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.journal.reader import read_journal
from fastdfo.run.least_squares import least_squares
from fastdfo.run.minimize import minimize
from fastdfo.run.optimizer import Optimizer
from fastdfo.run.pickles import keep_pickles_open as _keep_pickles_open
from fastdfo.run.result import Interrupted, Result
from fastdfo.run.scalar import minimize_scalar

if TYPE_CHECKING:
    from fastdfo.cli.running import run_file
else:

    def __getattr__(name):
        """`run_file` lies above this package's other parts, and only its users pay for the import."""
        if name == "run_file":
            return _import_module("fastdfo.cli.running").run_file
        raise AttributeError(f"module 'fastdfo' has no attribute {name!r}")


_keep_pickles_open()

__version__ = "0.1.0"

__all__ = [
    "Choice",
    "History",
    "Integer",
    "Interrupted",
    "JournalError",
    "Optimizer",
    "Real",
    "Result",
    "Status",
    "classical",
    "least_squares",
    "minimize",
    "minimize_scalar",
    "read_journal",
    "run_file",
]
