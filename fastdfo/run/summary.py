"""A result as a table. It reads only the result, so it serves one from a pickle too."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.run.declared.layout import entry_name

if TYPE_CHECKING:
    from fastdfo.run.result import Result

MOST_ROWS = 40  # past that, each long array gets one row
LONG_ARRAY = 6
MOST_CORRELATIONS, LARGE_CORRELATION = 10, 0.5
MOST_CONSTRAINTS = 20
LONGEST_LABEL = 30


def summarise(result: "Result") -> str:
    parts = [_heading(result), _variables(result), _correlations(result), _constraints(result)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def name_of(result: "Result", i: int) -> str:
    if "names" in result:
        return str(result.names[i])
    return entry_name("x", np.shape(result.x), i)


def _heading(result: "Result") -> list[str]:
    if "cost" in result:
        kind = "sum of squares" if result.__dict__.get("_is_linear", True) else "twice the loss"
        value = f"{kind} = {2 * result.cost:.6g}, of {result.fun.size:,} residuals"
        if (freedom := result.__dict__.get("_freedom")) is not None:
            value += f" with {freedom:,} degrees of freedom"
    else:
        value = f"fun = {result.fun:.8g}"
        if (error := result.get("fun_error", 0.0)) > 0:
            value = f"fun = {_rounded(result.fun, error)} +/- {_rounded(error, error)}"
    return [f"{result.status.name} after {result.nfev:,} evaluations: {value}"] + [result.message] * (
        not result.success
    )


def _variables(result: "Result") -> list[str]:
    x, about = np.ravel(result.x), result.__dict__.get("_about", {})
    blocks = about.get("blocks") or [("x", 0, np.shape(result.x), {})]
    level = result.__dict__.get("_level")
    rows = [["name", "value", "stderr", f"{100 * level:g}% interval" if level else "interval", "start", ""]]
    shown = 0
    for name, first, shape, labels in blocks:
        span = range(first, first + math.prod(shape))
        if len(rows) > MOST_ROWS:
            break
        if x.size > MOST_ROWS and len(span) > LONG_ARRAY:
            rows.append(_array_row(result, about, f"{name}[{' x '.join(map(str, shape))}]", span))
        else:
            rows += [_row(result, about, i, labels) for i in span]
        shown = span.stop
    rest = [f"and {x.size - shown:,} more"] if shown < x.size else []
    return _table(rows) + rest


def _row(result: "Result", about: dict[str, Any], i: int, labels: dict[float, str]) -> list[str]:
    value, start = np.ravel(result.x).item(i), about["start"].item(i) if about else None
    error = 0.0 if result.get("stderr") is None else result.stderr.item(i)
    low, high = (value, value) if result.get("intervals") is None else result.intervals[i].tolist()
    note = ""
    if about:
        lower, upper = about["lower"].item(i), about["upper"].item(i)
        note = (
            "fixed" if lower == upper else {lower: "on lower bound", upper: "on upper bound"}.get(value, "")
        )
        if note != "fixed" and about["unordered"] is not None and about["unordered"][i]:
            note = ""
    if labels:
        shown = [labels[value][:LONGEST_LABEL], "", "", labels[about["start"].item(i)][:LONGEST_LABEL]]
        return [name_of(result, i), *shown, note]
    interval = "" if low == high else f"[{_rounded(low, error)}, {_rounded(high, error)}]"
    spread = _rounded(error, error) if error else ""
    return [name_of(result, i), _rounded(value, error), spread, interval, _rounded(start, 0.0), note]


def _array_row(result: "Result", about: dict[str, Any], name: str, span: range) -> list[str]:
    def extent(values: Array | None) -> str:
        if values is None:
            return ""
        low, high = values[span.start : span.stop].min(), values[span.start : span.stop].max()
        return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"

    x, notes = np.ravel(result.x), []
    if about:
        is_fixed = about["lower"] == about["upper"]
        is_held = ((x == about["lower"]) | (x == about["upper"])) & ~is_fixed
        for marks, what in ((is_held, "on a bound"), (is_fixed, "fixed")):
            if count := np.count_nonzero(marks[span.start : span.stop]):
                notes.append(f"{count:,} {what}")
    return [name, extent(x), extent(result.get("stderr")), "", extent(about.get("start")), ", ".join(notes)]


def _correlations(result: "Result") -> list[str]:
    if (table := result.get("correlation")) is None:
        return []
    rows, columns = np.nonzero(np.triu(np.abs(table) >= LARGE_CORRELATION, 1))
    largest = np.argsort(-np.abs(table[rows, columns]), kind="stable")[:MOST_CORRELATIONS]
    pairs = zip(rows[largest].tolist(), columns[largest].tolist(), strict=True)
    lines = [[f"{name_of(result, i)}, {name_of(result, j)}", f"{table[i, j]:+.3f}"] for i, j in pairs]
    rest = [f"and {rows.size - largest.size:,} more beyond {LARGE_CORRELATION}"] * (rows.size > largest.size)
    return _table([["parameters", "correlation"], *lines]) + rest if lines else []


def _constraints(result: "Result") -> list[str]:
    notable = result.__dict__.get("_constraints", [])
    lines = [
        [name, f"{value:.6g}", f"[{low:.6g}, {high:.6g}]", "broken" if is_broken else "active"]
        for name, value, low, high, is_broken in sorted(notable, key=lambda row: not row[4])[
            :MOST_CONSTRAINTS
        ]
    ]
    rest = [f"and {len(notable) - len(lines):,} more"] * (len(notable) > len(lines))
    return _table([["constraint", "value", "limits", ""], *lines]) + rest if lines else []


def _rounded(value: float | None, error: float) -> str:
    """To the second digit of its error, if it has one."""
    if value is None:
        return ""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.7g}"
    last = math.floor(math.log10(error)) - 1
    if -7 <= last <= 0 and abs(value) < 1e7:
        return f"{value:.{-last}f}"
    digits = math.floor(math.log10(abs(value))) - last if value else 0
    return f"{value:.{min(max(digits, 0), 11)}e}"


def _table(rows: list[list[str]]) -> list[str]:
    """Aligned, without the columns that are empty below their heading."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return ["  ".join(cells).rstrip() for cells in zip(*map(_padded, columns), strict=True)]


def _padded(column: Sequence[str]) -> Iterator[str]:
    width = max(map(len, column))
    return (cell.ljust(width) for cell in column)
