"""A journal in use: it answers the requests that it has recorded, and records the rest."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Points, Probes
from fastdfo.protocol.evaluation import MOST_OUTPUTS, Evaluation, Failure
from fastdfo.run.journal import lines
from fastdfo.run.journal.contents import Contents, Entry, Unread
from fastdfo.run.journal.ending import Ending, end_line, fingerprint
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.journal.file import LockedFile
from fastdfo.run.journal.reader import read, read_again
from fastdfo.run.objective import PLAIN, Objective

Recorded = tuple[Batch, list[float]]  # points, and their values with any outputs or reasons for failing

KIND_NAMES = {
    "plain": "a plain minimisation",
    "fit": "a fit",
    "constrained": "a run with constraints",
    "constrained fit": "a fit with constraints",
}


class Journal:
    """An open journal. Tell it of each request with `begin`, then `record` the values that it lacks.

    Attributes
    ----------
    ending : Ending or None
        How the recorded run ended, if it did.
    """

    def __init__(
        self,
        name: str,
        x0: Array,
        lower: Array,
        upper: Array,
        objective: Objective = PLAIN,
        declared: Mapping[str, Any] | None = None,
    ) -> None:
        described = {**(declared or {}), **objective.describe()}
        given = {name: fingerprint(thing) for name, thing in described.items()}
        self.name = name
        self._file = LockedFile(name)
        try:
            with self._file.reader() as file:
                n, contents, end, lacks_newline = read(file, name)
            if difference := _difference(n, contents, x0, lower, upper, objective, given):
                raise self._of_another_problem(difference)
            if contents is not None and contents.sizes is not None:
                objective.learn_sizes(contents.sizes)
        except BaseException:
            self._file.close()
            raise
        self._file.keep(end)
        # Deferring lines lets a run that only replays leave the file as it is.
        self._file.defer(b"\n" if lacks_newline else b"")
        self._header = b""
        if contents is None:
            problem = lines.problem_line(objective.kind, x0, lower, upper, given)
            self._header = lines.header_line(x0.size) + problem
        self._only_failures = contents is None or contents.only_failures
        self._objective, self._has_sizes = objective, bool(contents and contents.sizes)
        self._version = contents.version if contents else lines.VERSION
        self._entries = contents.entries if contents else []
        self._restarted_at = self._replayed = (contents and contents.restarted_at) or 0
        self._count = contents.count if contents else 0
        self._output_count = contents.output_count if contents else None
        self.ending = contents.ending if contents and not contents.amended else None
        self._lacks_end = bool(contents and contents.ending is None and contents.version > 1)
        self._batch: Batch = Points(x0[None])
        self._first = 0

    @property
    def all_replayed(self) -> bool:
        return not any(map(len, self._entries[self._replayed :]))

    def before_restart(self) -> Iterator[Recorded]:
        """What was recorded above the last restart. It is not replayed: the method starts from it."""
        return self._recorded(self._entries[: self._restarted_at])

    def begin(self, batch: Batch, first: int) -> dict[int, float] | None:
        """Move on to the request whose first point is evaluation `first`.

        Returns its recorded values by position, or None if the journal has another request at this place.
        """
        if self._header:  # written now, so that a bad disk shows before the first evaluation is paid for
            header, self._header = self._header, b""
            self._file.append(header)
        self._batch, self._first = batch, first
        if self._replayed == len(self._entries):
            self._file.defer(lines.batch_line(batch))
            return {}
        values = _recorded_values(self._entries[self._replayed], batch)
        if values is None:
            return None
        self._replayed += 1
        return {k: self._in_full(value) for k, value in values.items()} if self._output_count else values

    def check_outputs(self, values: Mapping[int, float]) -> None:
        """Refuse values that do not belong in this journal."""
        for size in {value.outputs.size for value in values.values() if isinstance(value, Evaluation)}:
            if size > MOST_OUTPUTS:
                raise JournalError(
                    f"A journal holds up to {MOST_OUTPUTS:,} residuals or constraints for each evaluation, "
                    f"but there are {size:,}. Combine some, or run without {self.name!r}."
                )
            if self._output_count not in (None, size):
                raise self._of_another_problem(_other_count(self._output_count, size))
            self._output_count = size

    def record(self, values: Mapping[int, float]) -> None:
        """Write the values at these positions of the current request."""
        texts = []
        for k, value in values.items():
            self._only_failures &= type(value) is Failure
            sizes = None
            if isinstance(value, Evaluation) and not self._has_sizes:
                sizes, self._has_sizes = self._objective.sizes, True
            texts.append(lines.evaluation_line(self._first + k, self._batch, k, value, sizes))
        self._count += len(texts)
        self._lacks_end = True
        self._file.append(b"".join(texts))

    def skip_to_end(self) -> Iterator[Recorded]:
        """Give up the replay. Returns the recorded evaluations that it had not come to."""
        rest, self._replayed = self._entries[self._replayed :], len(self._entries)
        self._lacks_end = False
        return self._recorded(rest)

    def everything(self) -> Iterator[Recorded]:
        return self._recorded(self._entries)

    def mark_restart(self) -> None:
        """Note that the method starts afresh from all that is recorded."""
        self._lacks_end = True
        self._file.append(lines.restart_line(self._count))

    @property
    def awaits_end(self) -> bool:
        """Whether the run that has just stopped is the recorded one, and its end is news."""
        return self._lacks_end and self.all_replayed

    def mark_end(self, ending: Ending) -> None:
        self._lacks_end = False
        with contextlib.suppress(OSError):  # every value is safe, and the result must not be lost for this
            self._file.append(end_line(ending, self._count, self._version))

    def forget_if_only_failures(self) -> None:
        if self._only_failures:
            self._only_failures = False
            with contextlib.suppress(OSError):
                self._file.keep(0)
                self._file.append(b"")

    def close(self) -> None:
        self._lacks_end = False
        self._file.close()

    def _recorded(self, entries: list[Entry]) -> Iterator[Recorded]:
        for entry in filter(len, entries):
            _, points, values = entry.in_order()
            yield points, list(map(self._in_full, values))

    def _in_full(self, value: float) -> float:
        if type(value) is not Unread:
            return value
        with self._file.reader() as file:
            return read_again(file, self.name, value)

    def _of_another_problem(self, difference: str) -> JournalError:
        return JournalError(
            f"The journal {self.name!r} belongs to another problem: {difference}. To resume, give the same "
            "problem, x0 and bounds as before. To start anew, name another file; known= can carry the old "
            "evaluations over."
        )


def _recorded_values(entry: Entry, batch: Batch) -> dict[int, float] | None:
    base = batch.base if isinstance(batch, Probes) else None
    if entry.size != len(batch) or not np.array_equal(entry.base, base):  # type: ignore[arg-type]
        return None
    if not len(entry):
        return {}
    positions, recorded, values = entry.in_order()
    asked = batch.take(positions)
    if isinstance(asked, Probes) and isinstance(recorded, Probes):
        same = (asked.indices == recorded.indices) & (asked.coordinates == recorded.coordinates)
    else:
        same = asked.dense() == recorded.dense()
    return dict(zip(positions.tolist(), values, strict=True)) if same.all() else None


def _difference(
    n: int,
    contents: Contents | None,
    x0: Array,
    lower: Array,
    upper: Array,
    objective: Objective,
    described: dict[str, str],
) -> str:
    """How the recorded problem differs from the given one, if it does."""
    if n not in (0, x0.size):
        return f"it has n = {n} variables, but x0 has {x0.size}"
    if contents is None:
        return ""
    if contents.kind != objective.kind:
        return f"it records {KIND_NAMES[contents.kind]}, but this is {KIND_NAMES[objective.kind]}"
    expected = objective.output_count if objective.has_outputs else 0
    if None not in (contents.output_count, expected) and contents.output_count != expected:
        return _other_count(contents.output_count, expected)
    if names := [
        name for name in described | contents.given if described.get(name) != contents.given.get(name)
    ]:
        return f"it differs in its {names[0]}"
    for what, recorded, given in (
        ("its bounds have lower", contents.lower, lower),
        ("its bounds have upper", contents.upper, upper),
        ("it has x0", contents.x0, x0),
    ):
        if (recorded != given).any():
            i = int((recorded != given).argmax())
            return f"{what}[{i}] = {recorded[i]}, not {given[i]}"
    return ""


def _other_count(recorded: int | None, given: int | None) -> str:
    return f"its evaluations have {recorded} residuals or constraints each, not {given}"
