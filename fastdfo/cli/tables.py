"""Tables of numbers, as people, programs and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastdfo.cli.errors import Unreadable, nearest, quoted
from fastdfo.cli.numbers import as_number
from fastdfo.protocol.batches import Array

BLANKS, ONE_COLUMN = " ", ""
SEPARATORS = ("\t", ";", ",", "|", ONE_COLUMN, BLANKS)
COMMENT_MARKS = "#%!"
# These look like comments, but stand in a row's first cell.
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0", "#VALUE!", "#NUM!", "#REF!", "#NAME?")
SWAP_MARKS = str.maketrans(",.", ".,")
MOST_ROWS = 1_000_000
RULE = re.compile(r"[\s|,;]*|(?=.*(--|==|__))[\s|+:=_,;-]*")  # or a blank row
UNIT = re.compile(r"\[.*\]|\(.*\)|")
# With any other digits a comma can only be decimal.
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# What a row may begin with, unlike a line of prose.
STARTS_A_ROW = re.compile(r"""[\s"',;|]*([+−.,-]*[\d*]|[+-]?(nan|inf|infinity)\b)""", re.IGNORECASE)


class Header(NamedTuple):
    line: int  # its index
    separator: str
    names: list[str]
    places: list[int]  # of the wanted columns


class Table(NamedTuple):
    """The wanted columns of a table."""

    values: Array  # of shape (rows, columns), with NaN for an empty cell
    line_numbers: list[int]
    names: list[str]  # of all its columns


def read_table(text: str, columns: Sequence[str]) -> Table:
    """The named columns. A title, comments, rules, blank rows and closing words are passed over."""
    lines = text.split("\n")
    header = _find_header(lines, columns)
    rows = _rows(lines, header)
    if not rows:
        raise Unreadable(f"no rows follow the names in line {header.line + 1}")
    commas = _has_decimal_commas(list(rows.values()), header.separator)
    values = np.empty((len(rows), len(columns)))
    for i, (index, cells) in enumerate(rows.items()):
        for j, place in enumerate(header.places):
            cell = cells[place]
            value = as_number(cell.translate(SWAP_MARKS) if commas else cell) if cell else math.nan
            if value is None:
                plain = "1234,5" if commas else "1234.5"
                raise Unreadable(
                    f"line {index + 1} has {quoted(cell)} for {columns[j]}, not a plain number such as "
                    f"{plain}: {quoted(lines[index])}"
                )
            values[i, j] = value
    return Table(values, [index + 1 for index in rows], header.names)


def _split(line: str, separator: str) -> list[str]:
    if separator == ONE_COLUMN:
        return [line.strip().strip('"').strip()]
    if '"' not in line:
        return line.split() if separator == BLANKS else [cell.strip() for cell in line.split(separator)]
    if separator == BLANKS:
        line = " ".join(line.split())
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(tuple(COMMENT_MARKS))


def _find_header(lines: list[str], columns: Sequence[str]) -> Header:
    """The last line that names the columns above their rows: a title may name them too."""
    found, first = None, columns[0].strip().casefold()
    for index, line in enumerate(lines):
        if first in line.casefold() and (header := _as_header(index, line, columns)):
            found = header
        elif found and not _is_comment(line) and _is_row(line, found):
            break
    if found is None:
        raise Unreadable(f"no line names {_listed(columns)}.{_hint(lines, columns)}".removesuffix("."))
    folded = [name.casefold() for name in found.names]
    for column in columns:
        if folded.count(column.strip().casefold()) > 1 and found.names.count(column.strip()) != 1:
            raise Unreadable(f"line {found.line + 1} names the column {column!r} twice")
    return found


def _is_row(line: str, header: Header) -> bool:
    cells = _split(line, header.separator)
    wanted = [cells[place] for place in header.places if place < len(cells)]
    return len(cells) == len(header.names) and any(as_number(c.replace(",", ".")) is not None for c in wanted)


def _as_header(index: int, line: str, columns: Sequence[str]) -> Header | None:
    # NumPy and gnuplot put the names in a comment.
    bare = line.lstrip().lstrip(COMMENT_MARKS) if _is_comment(line) else line
    for separator in SEPARATORS:
        names = _split(bare, separator)
        if len(names) == 1 and separator != ONE_COLUMN:
            continue
        folded = [name.casefold() for name in names]
        if all(column.strip().casefold() in folded for column in columns):
            wanted = [column.strip() for column in columns]
            places = [names.index(c) if c in names else folded.index(c.casefold()) for c in wanted]
            return Header(index, separator, names, places)
    return None


def _rows(lines: list[str], header: Header) -> dict[int, list[str]]:
    """The cells of each row, by the index of its line."""
    width = len(header.names)
    rows = {
        index: _split(line, header.separator)
        for index, line in enumerate(lines[header.line + 1 :], header.line + 1)
        if not _is_passed_over(line)
    }
    if len(rows) > MOST_ROWS:
        raise Unreadable(f"it has {len(rows):,} rows, but the limit is {MOST_ROWS:,}")
    for index in list(reversed(rows)):  # closing words
        if STARTS_A_ROW.match(lines[index]) or _has_the_width(lines[index], rows[index], width):
            break
        del rows[index]
    if rows and all(map(UNIT.fullmatch, rows[first := next(iter(rows))])):
        del rows[first]
    for index, cells in rows.items():
        # Spreadsheets drop empty cells at the end of a row. Between blanks, no cell can be seen to be empty.
        if any(cells[width:]) or (len(cells) < width and header.separator == BLANKS):
            raise Unreadable(
                f"line {index + 1} has {len(cells)} cells, but line {header.line + 1} names {width}: "
                f"{quoted(lines[index])}"
            )
        cells += [""] * (width - len(cells))
    return rows


def _has_the_width(line: str, cells: list[str], width: int) -> bool:
    return len(cells if width > 1 else line.split()) == width


def _is_passed_over(line: str) -> bool:
    if _is_comment(line):
        return not line.lstrip(' \t"').upper().startswith(SPREADSHEET_ERRORS)
    return RULE.fullmatch(line.replace('"', "")) is not None


def _has_decimal_commas(rows: list[list[str]], separator: str) -> bool:
    """Whether some comma can only be decimal. A semicolon is the separator where commas are taken."""
    with_comma = [cell for cells in rows for cell in cells if "," in cell]
    numbers = [cell for cell in with_comma if as_number(cell.translate(SWAP_MARKS)) is not None]
    return any(separator == ";" or not THOUSANDS.fullmatch(cell) for cell in numbers)


def _listed(columns: Sequence[str]) -> str:
    return f"the column {columns[0]!r}" if len(columns) == 1 else f"all the columns {', '.join(columns)}"


def _hint(lines: list[str], columns: Sequence[str]) -> str:
    """The nearest name in the line above the first row."""
    first_row = next((k for k, line in enumerate(lines) if STARTS_A_ROW.match(line)), 0)
    above = next((line for line in reversed(lines[:first_row]) if not RULE.fullmatch(line)), "")
    separator = next((mark for mark in SEPARATORS if mark and mark in above), BLANKS)
    names = [name for name in _split(above[:10_000].lstrip(COMMENT_MARKS), separator) if name.isprintable()]
    folded = [name.casefold() for name in names]
    missing = next((column for column in columns if column.casefold() not in folded), columns[0])
    return nearest(missing, [name for name in names if 0 < len(name) < 80])
