"""Reading a journal's file, which may be torn, damaged, or something else altogether."""

import codecs
import contextlib
import os
import re
from typing import BinaryIO, NamedTuple

from fastdfo.run.history import History, history_of
from fastdfo.run.journal import fields, lines
from fastdfo.run.journal.contents import Contents, Unread
from fastdfo.run.journal.errors import BadLine, JournalError
from fastdfo.run.journal.fields import Line

# A line may take this many bytes, and that many more for each variable: three numbers with room to spare.
LINE_BYTES = 2**16
BYTES_PER_VARIABLE = 128
BYTES_FOR_OUTPUTS = 2**26  # and from version 2 that many more, for outputs or for the fields of a result
MOST_VARIABLES = 2**31


class Reading(NamedTuple):
    n: int  # 0 if even the header was never written
    contents: Contents | None  # None if the problem's line was never written
    end: int  # where the last whole line ends; a torn one may follow
    lacks_newline: bool


def read_journal(path: str | os.PathLike[str]) -> History:
    """Read the evaluations in a journal, even while a run is writing it.

    Parameters
    ----------
    path : str or path-like
        The file that was given as `journal`. It is not changed or locked.

    Returns
    -------
    History
        Every recorded evaluation, in the order in which the run asked for them. ``point(k)`` gives any
        point, even where there are too many for ``x``.

    Raises
    ------
    JournalError
        If the file is damaged, is no journal, or has a newer format.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> history = fastdfo.read_journal("run.jsonl")  # doctest: +SKIP
    >>> history.point(np.nanargmin(history.fun))  # doctest: +SKIP
    """
    name = os.path.expanduser(os.fsdecode(path))
    with open(name, "rb") as file:
        n, contents, _, _ = read(file, name)
    recorded = [entry.in_order() for entry in (contents.entries if contents else ()) if len(entry)]
    values = [value for _, _, entry_values in recorded for value in entry_values]
    constrained = contents is not None and contents.kind.startswith("constrained")
    return history_of(n, [points for _, points, _ in recorded], values, constrained=constrained)


def read(file: BinaryIO, name: str) -> Reading:
    """Read all of `file`, or raise a JournalError."""
    source = _Source(file)
    version, n = _read_header(source, name)
    source.longest += n * BYTES_PER_VARIABLE + (BYTES_FOR_OUTPUTS if version > 1 else 0)
    try:
        if not n or (problem := source.next_line()) is None:
            return Reading(n, None, 0, False)
        contents = Contents(version, n, problem)
        while (line := source.next_line()) is not None:
            contents.add(line, source.start)
    except BadLine as fault:
        raise JournalError(
            f"The journal {name!r} is damaged at line {source.number}: {fault}. "
            "Repair that line, or keep a copy of the file and delete from that line to the end."
        ) from None
    return Reading(n, contents, source.end, source.lacks_newline)


def read_again(file: BinaryIO, name: str, value: Unread) -> float:
    """`value` with its outputs."""
    file.seek(value.offset)
    with contextlib.suppress(BadLine):
        if (line := lines.decode(file.readline().removeprefix(codecs.BOM_UTF8))) and "outputs" in line:
            again = lines.read_value(line)
            if again.hex() == value.hex():
                return again
    raise JournalError(f"The journal {name!r} was changed while it was being replayed. Call again.")


class _Source:
    """The whole lines of a file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._offset = 0
        self.longest = LINE_BYTES
        self.text = b""  # of the line read last, stripped
        self.number = 0
        self.start = 0  # of that line
        self.end = 0
        self.lacks_newline = False

    def next_line(self) -> Line | None:
        """The next line, or None at the end of the file or at a torn last line."""
        # A line without a newline is the last, even if a live writer has added to it since.
        if self.lacks_newline or not (raw := self._next_filled()):
            return None
        line, number, ended = lines.decode(self.text), self.number, raw.endswith(b"\n")
        if line is not None:
            self.start, self.end, self.lacks_newline = self._offset - len(raw), self._offset, not ended
            return line
        # An editor may have put a newline after a torn line. A crash may have left zero bytes there.
        bare = lines.without_strings(self.text)
        cut_short = bare.startswith(b"{") and bare.count(b"}") < bare.count(b"{")
        if (not ended and b"}{" not in bare) or (cut_short and not self._next_filled()):
            return None
        self.number = number
        raise BadLine("it is not valid JSON")

    def _next_filled(self) -> bytes:
        while raw := self._file.readline(self.longest + 1):
            self.number += 1
            self._offset += len(raw)
            self.text = raw.removeprefix(codecs.BOM_UTF8).strip()
            if len(raw) > self.longest:
                raise BadLine("it is longer than any line of this journal can be")
            if self.text:
                break
        return raw


def _read_header(source: _Source, name: str) -> tuple[int, int]:
    """The version and the number of variables; zeros if the file holds at most the start of a header."""
    try:
        header = source.next_line()
        start = re.sub(rb'(?<="n":)\d+$', b"", source.text)
        if header is None and any(lines.header_line(0, version).startswith(start) for version in (1, 2)):
            return 0, 0
    except BadLine:
        header = None
    if header is None or header.get("format") != lines.FORMAT:
        if source.text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"{\0", b"\0{")):
            raise JournalError(f"{name!r} is in UTF-16, but a journal is in UTF-8. Save it as UTF-8.")
        if b"}\r{" in source.text:
            raise JournalError(f"{name!r} has lines that end in CR alone. Save it with LF or CRLF.")
        opening = source.text[:40].decode(errors="replace")
        raise JournalError(
            f"{name!r} is not a fastdfo journal: it begins with {opening!r}, not with a journal's header. "
            "Check the path; for a new run, name a file that does not exist yet."
        )
    try:
        version = fields.whole(header, "version", 1, MOST_VARIABLES)
        if version > lines.VERSION:
            raise JournalError(
                f"The journal {name!r} has format version {version}, but this release of fastdfo reads "
                f"versions up to {lines.VERSION}. Upgrade fastdfo."
            )
        return version, fields.whole(header, "n", 1, MOST_VARIABLES)
    except BadLine as fault:
        raise JournalError(f"The journal {name!r} is damaged at line {source.number}: {fault}.") from None
