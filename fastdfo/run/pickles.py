"""Keeping pickles open, wherever the classes in them move."""

import sys
from types import ModuleType

from fastdfo.protocol.batches import Points, Probes
from fastdfo.protocol.status import Status
from fastdfo.run.declared.kinds import Choice, Integer, Real
from fastdfo.run.history import History
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.result import Interrupted, Result

# Modules that stored pickles name and that exist no more. They also name `fastdfo.run.result`.
FORMER_MODULES: dict[str, tuple[type, ...]] = {
    "fastdfo.batches": (Points, Probes),
    "fastdfo.history": (History,),
    "fastdfo.status": (Status,),
}


def keep_pickles_open() -> None:
    """Let old pickles find their classes, and have new ones name only the public paths."""
    for name, classes in FORMER_MODULES.items():
        module = sys.modules[name] = ModuleType(name)
        vars(module).update({cls.__name__: cls for cls in classes})
    for public in (Choice, History, Integer, Interrupted, JournalError, Real, Result, Status):
        public.__module__ = "fastdfo"
