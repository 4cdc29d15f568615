"""What can go wrong with a journal."""

from typing import Any


class JournalError(OSError, ValueError):
    """A journal is damaged, belongs to another problem, is in use, or cannot be written.

    It is both an `OSError` and a `ValueError`.

    Attributes
    ----------
    errno : int or None
        The system's code, such as ``errno.ENOSPC``, if the system reported the fault.
    result : Result or None
        The run up to that moment, or None from `read_journal`.
    """

    result: Any = None


class BadLine(Exception):
    """What is wrong with a line, as a clause. The reader adds the file and the line's number."""
