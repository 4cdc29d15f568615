"""What is shown of a run while it goes."""

import math
import threading
from collections.abc import Callable
from typing import Any

from fastdfo.protocol.status import Status
from fastdfo.run.core import Run
from fastdfo.run.displays import Bar, Lines, open_display


class Progress:
    """Shows the evaluations and the best value, and says when kernels are compiling."""

    def __init__(self, run: Run, display: Bar | Lines) -> None:
        self._run, self._display = run, display
        self._closed = False
        self._stop_listening = _listen_to_numba(display.say_compiling)

    def show(self, count: int) -> None:
        """Show `count` evaluations, unless that would be too often."""
        if self._display.is_due(count):
            self._display.draw(count, self._state())

    def end_replay(self) -> None:
        self._display.end_replay(self._run.nfev, self._state())

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._stop_listening()
            finished = self._run.outcome.status is not Status.UNFINISHED
            self._display.close(self._run.nfev, self._state(), finished=finished)

    def _state(self) -> str:
        run, objective = self._run, self._run.settings.objective
        parts = [f"best={run.best_value:.9g}"] if run.best_value < math.inf else []
        if objective.kind == "constrained" and objective.has_outputs and parts:
            violation = objective.rank(run.best_value)[0]
            parts.append(
                f"infeasible by {violation:.3g}" if violation else f"feasible={run.recorder.feasible}"
            )
        if run.recorder.reasons:
            parts.append(f"failed={len(run.recorder.reasons)}")
        return ", ".join(parts)


def start_progress(run: Run) -> Progress | None:
    """None if there is nowhere to show it."""
    settings = run.settings
    # The default budget is far beyond what most runs need, so a time left would mislead.
    display = open_display(settings.method.name, settings.maxfev if settings.maxfev_given else None)
    return None if display is None else Progress(run, display)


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
