"""A journal in use: it answers the requests that it has recorded, and records the rest."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Evaluated, Points, Probes
from fastdfo.run.journal import lines
from fastdfo.run.journal.contents import Contents, Entry, evaluations
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.journal.file import LockedFile
from fastdfo.run.journal.reader import read


class Journal:
    """An open journal. Tell it of each request with `begin`, then `record` the values that it lacks.

    Attributes
    ----------
    before_restart : list of Evaluated
        What was recorded above the last restart. It is not replayed: the method starts from it.
    """

    def __init__(self, name: str, x0: Array, lower: Array, upper: Array) -> None:
        self.name = name
        self._file = LockedFile(name)
        try:
            with self._file.reader() as file:
                n, contents, end, lacks_newline = read(file, name)
            _check_same_problem(name, n, contents, x0, lower, upper)
        except BaseException:
            self._file.close()
            raise
        self._file.keep(end)
        # Deferring lines lets a run that only replays leave the file as it is.
        self._file.defer(b"\n" if lacks_newline else b"")
        self._header = b"" if contents else lines.header_line(x0.size) + lines.problem_line(x0, lower, upper)
        self._entries = contents.entries if contents else []
        restarted_at = (contents and contents.restarted_at) or 0
        self.before_restart = evaluations(self._entries[:restarted_at])
        self._ahead = deque(self._entries[restarted_at:])
        self._batch: Batch = Points(x0[None])
        self._first = 0

    def begin(self, batch: Batch, first: int) -> dict[int, float] | None:
        """Move on to the request whose first point is evaluation `first`.

        Returns its recorded values by position, or None if the journal has another request at this place.
        """
        if self._header:  # written now, so that a bad disk shows before the first evaluation is paid for
            header, self._header = self._header, b""
            self._file.append(header)
        self._batch, self._first = batch, first
        if not self._ahead:
            self._file.defer(lines.batch_line(batch))
            return {}
        values = _recorded_values(self._ahead[0], batch)
        if values is not None:
            self._ahead.popleft()
        return values

    def record(self, values: Mapping[int, float]) -> None:
        """Write the values at these positions of the current request."""
        batch, first = self._batch, self._first
        texts = [lines.evaluation_line(first + k, batch, k, value) for k, value in values.items()]
        self._file.append(b"".join(texts))

    def not_replayed(self) -> list[Evaluated]:
        """The recorded evaluations that the run has not come to."""
        return evaluations(list(self._ahead))

    def mark_restart(self) -> None:
        """Note that the method starts afresh from all that is recorded."""
        self._file.append(lines.restart_line(sum(map(len, self._entries))))

    def skip_to_end(self) -> list[Evaluated]:
        """Give up the replay. Returns all that is recorded."""
        self._ahead.clear()
        return evaluations(self._entries)

    def close(self) -> None:
        self._file.close()


def _recorded_values(entry: Entry, batch: Batch) -> dict[int, float] | None:
    base = batch.base if isinstance(batch, Probes) else None
    if entry.size != len(batch) or not np.array_equal(entry.base, base):  # type: ignore[arg-type]
        return None
    if not len(entry):
        return {}
    positions, (recorded, values, _) = entry.in_order()
    asked = batch.take(positions)
    if isinstance(asked, Probes) and isinstance(recorded, Probes):
        same = (asked.indices == recorded.indices) & (asked.coordinates == recorded.coordinates)
    else:
        same = asked.dense() == recorded.dense()
    return dict(zip(positions.tolist(), values.tolist(), strict=True)) if same.all() else None


def _check_same_problem(
    name: str, n: int, contents: Contents | None, x0: Array, lower: Array, upper: Array
) -> None:
    difference = None
    if n not in (0, x0.size):
        difference = f"it has n = {n} variables, but x0 has {x0.size}"
    elif contents is not None:
        for what, recorded, given in (
            ("its bounds have lower", contents.lower, lower),
            ("its bounds have upper", contents.upper, upper),
            ("it has x0", contents.x0, x0),
        ):
            if (recorded != given).any():
                i = int((recorded != given).argmax())
                difference = f"{what}[{i}] = {recorded[i]}, not {given[i]}"
                break
    if difference:
        raise JournalError(
            f"The journal {name!r} belongs to another problem: {difference}. To resume, give the same x0 and "
            "bounds as before. To start anew, name another file; known= can carry the old evaluations over."
        )
