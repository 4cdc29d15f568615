"""Where progress is shown: a bar at a terminal or in a notebook, and plain lines anywhere else."""

import contextlib
import math
import os
import sys
from datetime import timedelta
from importlib import import_module
from importlib.util import find_spec
from time import monotonic
from typing import Any

DRAWS_PER_SECOND = 10
# Unused draws are saved up for a burst of values, since what is on show after it may stay there for an hour.
MOST_DRAWS_SAVED = 600
# The time between two plain lines is a tenth of the time so far, within these limits.
SECONDS_BETWEEN_LINES = 5.0, 600.0
COMPILING = "compiling kernels (first use only)"
# What a stream raises once it is closed, full or has no reader, or if it is None.
STREAM_ERRORS = (OSError, ValueError, AttributeError)


class Output:
    """Standard error, whose failure must not end a run. Inside tqdm, an error would leave a lock held."""

    def __init__(self) -> None:
        self._stream: Any = sys.stderr
        self._is_real = sys.stderr is sys.__stderr__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __eq__(self, other: object) -> bool:
        return other is self._stream  # tqdm asks, to fit the terminal and to make room for `tqdm.write`

    def write(self, text: str) -> None:
        with contextlib.suppress(*STREAM_ERRORS):
            if self._is_real and text.isascii():
                # Text left in the buffer of a broken pipe would fail again, and spoil Python's exit code.
                self._stream.flush()
                os.write(self._stream.fileno(), text.encode())
            else:
                self._stream.write(text)
                self._stream.flush()

    def flush(self) -> None:
        """Each write does."""


class Bar:
    """A tqdm bar."""

    def __init__(self, name: str, total: int | None) -> None:
        # In a notebook without ipywidgets, tqdm.auto warns before it falls back to the same text bar.
        tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm.std").tqdm
        self._bar = tqdm(total=total, desc=name, unit=" evals", file=Output(), mininterval=0, miniters=0)
        self._draws_saved = 4.0
        self._seen_at = monotonic()

    def is_due(self, count: int) -> bool:
        now = monotonic()
        earned, self._seen_at = (now - self._seen_at) * DRAWS_PER_SECOND, now
        self._draws_saved = min(self._draws_saved + earned, MOST_DRAWS_SAVED)
        if self._draws_saved < 1:
            return False
        self._draws_saved -= 1
        return True

    def draw(self, count: int, state: str) -> None:
        self._bar.set_postfix_str(state, refresh=False)
        self._bar.update(count - self._bar.n)

    def end_replay(self, count: int, state: str) -> None:
        """Time the run from here, so that replayed evaluations do not flatter its rate."""
        count = max(self._bar.n, count)
        self._bar.reset()
        self._bar.initial = self._bar.n = self._bar.last_print_n = count
        self.draw(count, state)

    def say_compiling(self) -> None:
        self._bar.set_postfix_str(COMPILING)

    def close(self, count: int, state: str, *, finished: bool) -> None:
        if self._bar.total and finished:
            self._bar.total = count  # a notebook paints a bar red if it ends short
        self.draw(count, state)
        self._bar.close()


class Lines:
    """A line at the first value, now and then, and at the end: a log keeps every redrawing of a bar."""

    def __init__(self, name: str, total: int | None) -> None:
        self._name, self._out_of = name, f"/{total}" if total else ""
        self._began_at, self._due_at = monotonic(), math.inf  # not before the replay ends
        self._output, self._shown = Output(), 0
        self._said_compiling = False

    def is_due(self, count: int) -> bool:
        return count > self._shown and monotonic() >= self._due_at

    def draw(self, count: int, state: str) -> None:
        now = monotonic()
        least, most = SECONDS_BETWEEN_LINES
        self._shown, self._due_at = count, now + min(max((now - self._began_at) / 10, least), most)
        elapsed = timedelta(seconds=round(now - self._began_at))
        self._write(f"{count}{self._out_of} evals [{elapsed}]{', ' if state else ''}{state}")

    def end_replay(self, count: int, state: str) -> None:
        if count:
            self.draw(count, f"{state}{', ' if state else ''}from the journal")
        self._due_at = -math.inf

    def say_compiling(self) -> None:
        if not self._said_compiling:
            self._said_compiling = True
            self._write(COMPILING)

    def close(self, count: int, state: str, *, finished: bool) -> None:
        self.draw(count, state)

    def _write(self, text: str) -> None:
        self._output.write(f"{self._name}: {text}\n")


def open_display(name: str, total: int | None) -> Bar | Lines | None:
    with contextlib.suppress(*STREAM_ERRORS):
        if not os.environ.get("TQDM_DISABLE"):
            in_notebook = "ipykernel.zmqshell" in sys.modules
            return (Bar if in_notebook or sys.stderr.isatty() else Lines)(name, total)
    return None
