"""The progress bar."""

import math
import threading
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from time import monotonic
from typing import Any

from fastdfo.protocol.status import Status
from fastdfo.run.core import Run

DRAWS_PER_SECOND = 10
# Unused draws are saved up for a burst of values, since what is on show after it may stay there for an hour.
MOST_DRAWS_SAVED = 600


class Progress:
    """A tqdm bar with the evaluations and the best value, which also says when kernels are compiling."""

    def __init__(self, run: Run) -> None:
        # In a notebook without ipywidgets, tqdm.auto warns before it falls back to the same text bar.
        tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm.std").tqdm
        settings = run.settings
        self._run = run
        # The default budget is far beyond what most runs need, so a time left would mislead.
        total = settings.maxfev if settings.maxfev_given else None
        self._bar = tqdm(total=total, desc=settings.method.name, unit=" evals", mininterval=0, miniters=0)
        self._draws_saved = 4.0
        self._seen_at = monotonic()
        self._closed = False
        self._stop_listening = _listen_to_numba(self._say_compiling)

    def show(self, count: int) -> None:
        """Bring the bar up to `count` evaluations, unless it is being drawn too often."""
        now = monotonic()
        earned, self._seen_at = (now - self._seen_at) * DRAWS_PER_SECOND, now
        self._draws_saved = min(self._draws_saved + earned, MOST_DRAWS_SAVED)
        if self._draws_saved >= 1:
            self._draws_saved -= 1
            self._draw(count)

    def end_replay(self) -> None:
        """Time the run from here, so that replayed evaluations do not flatter its rate."""
        count = max(self._bar.n, self._run.nfev)
        self._bar.reset()
        self._bar.initial = self._bar.n = self._bar.last_print_n = count
        self._draw(count)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._stop_listening()
            if self._bar.total and self._run.outcome.status is not Status.UNFINISHED:
                self._bar.total = self._run.nfev  # a notebook paints a bar red if it ends short
            self._draw(self._run.nfev)
            self._bar.close()

    def _draw(self, count: int) -> None:
        best = self._run.best_value
        self._bar.set_postfix_str(f"best={best:.9g}" if best < math.inf else "", refresh=False)
        self._bar.update(count - self._bar.n)

    def _say_compiling(self) -> None:
        self._bar.set_postfix_str("compiling kernels (first use only)")


def _listen_to_numba(on_compile: Callable[[], None]) -> Callable[[], None]:
    """Call `on_compile` whenever this thread compiles a kernel. Returns the function that stops that."""
    from numba.core import event

    thread = threading.get_ident()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
            if threading.get_ident() == thread and module.startswith("fastdfo."):
                on_compile()

        def on_end(self, ended: Any) -> None:
            pass

    listener = Listener()
    event.register("numba:compile", listener)
    return lambda: event.unregister("numba:compile", listener)
