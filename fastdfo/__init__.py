"""Minimise a function from its values alone."""

from fastdfo.run.history import History
from fastdfo.run.minimize import minimize
from fastdfo.run.result import Interrupted, Result
from fastdfo.status import Status

__all__ = ["History", "Interrupted", "Result", "Status", "minimize"]
