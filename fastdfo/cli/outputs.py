"""The three ways to find an output in what a program wrote."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np

from fastdfo.cli.errors import Unreadable, nearest, quoted
from fastdfo.cli.numbers import LONGEST_NUMBER, as_number, leading_number
from fastdfo.cli.tables import read_table
from fastdfo.cli.text import MEGABYTE, decode, read_bytes
from fastdfo.protocol.batches import Array

STDOUT, STDERR = "fastdfo-stdout.txt", "fastdfo-stderr.txt"
LARGEST_OUTPUT = 256 * MEGABYTE
MOST_BLANKS = 1_000  # between a text and its number

Value = float | Array


class Reading(NamedTuple):
    value: Value
    source: str  # what it was read from, to show the user


@dataclass(frozen=True)
class After:
    """The number that follows a text, on the same line."""

    file: str
    text: str
    occurrence: str | None = None

    def read(self, text: str) -> Reading:
        matches = self._matches(text)
        if (match := next(matches, None)) is None:
            last = text[-1_000:].rstrip().rpartition("\n")[2]
            ending = f"the last is {quoted(last)}" if last else "it is empty"
            raise Unreadable(f"no line has {self.text!r}; {ending}")
        if self.occurrence == "last":
            for later in matches:
                match = later
        elif self.occurrence is None and (second := next(matches, None)):
            raise Unreadable(
                f"{self.text!r} comes more than once, in {_line_of(match)} and {_line_of(second)}; "
                'give a longer text, or occurrence = "first" or "last"'
            )
        rest = text[match.end() : match.end() + MOST_BLANKS + 2 * LONGEST_NUMBER].partition("\n")[0]
        try:
            # Past that many blanks, the slice could end within the number.
            value = leading_number(rest if rest[:MOST_BLANKS].strip(" \t=:") else "")
        except Unreadable as fault:
            raise Unreadable(f"{fault} in the line {_line_of(match)}") from None
        return Reading(value, _line_of(match))

    def _matches(self, text: str) -> Iterator[re.Match[str]]:
        """Whole words only: "gain" is not found in "loop_gain" or in "gain2"."""
        pattern = re.sub(r"(?:\\\s)+", _blanks, re.escape(self.text.lstrip().rstrip(" \t")))
        pattern += r"(?!\w)" if _is_word(self.text.rstrip(" \t")[-1]) else ""
        is_word = _is_word(self.text.lstrip()[0])
        for match in re.finditer(pattern, text):  # a look-behind would make the search many times slower
            if not (is_word and match.start() and _is_word(text[match.start() - 1])):
                yield match


def _is_word(character: str) -> bool:
    return character.isalnum() or character == "_"


def _blanks(match: re.Match[str]) -> str:
    """The pattern for a run of blanks. Beside a sign such as "=", a long name may leave no room for any."""
    if "\n" in match[0]:
        return r"[^\S\n]*\n[^\S\n]*"
    before, after = match.string[match.start() - 1], match.string[match.end()]
    return r"[^\S\n]+" if _is_word(before) and _is_word(after) else r"[^\S\n]*"


def _line_of(match: re.Match[str]) -> str:
    text = match.string
    before = text[max(0, match.start() - 40) : match.start()].rpartition("\n")[2]
    return quoted(before + match[0] + text[match.end() : match.end() + 200].partition("\n")[0])


@dataclass(frozen=True)
class Key:
    """A number or a list of numbers in JSON."""

    file: str
    key: str

    def read(self, text: str) -> Reading:
        found, rest = _load_json(text), self.key
        while rest:
            found, rest = self._step(found, rest)
        numbers = [_json_number(item) for item in (found if isinstance(found, list) else [found])]
        if not numbers or None in numbers:
            raise Unreadable(f"{self.key!r} is {brief(found)}, not a finite number or a list of them")
        value: Any = np.array(numbers) if isinstance(found, list) else numbers[0]
        return Reading(value, f"the key {self.key}")

    def _step(self, level: Any, path: str) -> tuple[Any, str]:
        """One level down, and the rest of the path."""
        name, _, rest = path.partition(".")
        if isinstance(level, dict) and (path in level or name in level):
            found = (level[path], "") if path in level else (level[name], rest)  # a key may have dots itself
            if found[0] is _TWICE:
                raise Unreadable(f"it has {self.key!r} more than once")
            return found
        if (
            isinstance(level, list)
            and re.fullmatch("-?[0-9]{1,9}", name)
            and -len(level) <= int(name) < len(level)
        ):
            return level[int(name)], rest
        hint = nearest(name, list(filter(str.isprintable, level))) if isinstance(level, dict) else ""
        raise Unreadable(f"it has no key {self.key!r}.{hint}".removesuffix("."))


_TWICE = object()


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    level: dict[str, Any] = {}
    for key, value in pairs:
        level[key] = _TWICE if key in level else value
    return level


def _load_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_twins, parse_int=float)
    except json.JSONDecodeError as error:
        line = text[max(0, error.pos - 80) : error.pos].rpartition("\n")[2]
        line += text[error.pos : error.pos + 80].partition("\n")[0]
        raise Unreadable(f"it is not JSON at line {error.lineno}: {quoted(line)}") from None
    except RecursionError:
        raise Unreadable("its JSON is nested too deeply") from None


def _json_number(item: Any) -> float | None:
    if isinstance(item, str):
        return as_number(item.strip())
    return item if type(item) is float and math.isfinite(item) else None


@dataclass(frozen=True)
class Column:
    """A column of a table."""

    file: str
    column: str

    def read(self, text: str) -> Reading:
        values, line_numbers, _ = read_table(text, [self.column])
        for row in np.flatnonzero(np.isnan(values)):
            line = text.split("\n")[line_numbers[row] - 1]
            raise Unreadable(f"line {line_numbers[row]} has nothing for {self.column}: {quoted(line)}")
        return Reading(values[:, 0], f"lines {line_numbers[0]} to {line_numbers[-1]}")


Output = After | Key | Column


def name_of(file: str) -> str:
    return "standard output" if file == STDOUT else file


def read_output_file(folder: str, file: str) -> str:
    return decode(read_bytes(os.path.join(folder, file), LARGEST_OUTPUT))


def read_outputs(outputs: Mapping[str, Output], folder: str) -> dict[str, Reading]:
    """Every output of the evaluation that ran in `folder`."""
    texts: dict[str, str] = {}
    readings = {}
    for name, output in outputs.items():
        try:
            if output.file not in texts:
                texts[output.file] = read_output_file(folder, output.file)
            readings[name] = output.read(texts[output.file])
        except Unreadable as fault:
            raise Unreadable(f"{name} cannot be read from {name_of(output.file)}: {fault}") from None
    return readings
