"""What can go wrong with a study."""

from collections.abc import Collection

from fastdfo.protocol.checks import suggestion

LONGEST_QUOTE = 160
MOST_LISTED = 12


class StudyError(ValueError):
    """A fault in the TOML file, or in a file that it names."""


class Unreadable(ValueError):
    """A text does not hold what was looked for, as a clause. The caller adds whose text it is."""


class ProgramFailed(RuntimeError):
    """One evaluation has failed."""


class Halt(BaseException):
    """A failure that must end the run. It is no `Exception`, since the run skips those."""


def quoted(text: str) -> str:
    """The text on one line of modest length, with its control characters spelt out."""
    text = text.strip()
    return repr(text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}...")


def nearest(word: str, choices: Collection[str]) -> str:
    """A sentence that names the nearest of `choices`, or else lists them."""
    by_case = {choice.casefold(): choice for choice in choices}
    if hint := suggestion(by_case.get(word.casefold(), word), choices):
        return hint
    listed = ", ".join(list(choices)[:MOST_LISTED]) + (", ..." if len(choices) > MOST_LISTED else "")
    return f" There are: {listed}." if choices else ""


def sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:] + ("" if clause.endswith((".", "?")) else ".")
