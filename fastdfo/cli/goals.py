"""The tables `goal` and `limits`: what a run makes of a program's outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastdfo.cli.errors import StudyError, Unreadable, nearest, sentence
from fastdfo.cli.outputs import LARGEST_OUTPUT, Column, Output, Value, read_output_file
from fastdfo.cli.sections import Section, existing_path
from fastdfo.cli.tables import read_table
from fastdfo.cli.text import decode, read_bytes
from fastdfo.protocol.batches import Array


@dataclass(frozen=True)
class Extreme:
    """The least or the greatest value of one output."""

    name: str
    sign: float  # -1 to maximise

    def value(self, outputs: Mapping[str, Value]) -> float:
        return self.sign * _single(self.name, outputs[self.name])


class Data(NamedTuple):
    file: Path
    values: Array  # with NaN in each row that is left out
    sigma: Array
    first_column: tuple[str, Array] | None  # if it is not fitted itself, as a time is not


@dataclass(frozen=True)
class Fit:
    """Outputs fitted to data, row by row."""

    data: dict[str, Data]

    def value(self, outputs: Mapping[str, Value]) -> Array:
        """The residuals. A single number is fitted to every row, as to repeated measurements."""
        parts = []
        for name, (file, values, sigma, _) in self.data.items():
            model = outputs[name]
            if isinstance(model, np.ndarray) and model.size != values.size:
                raise Unreadable(f"{name} has {model.size:,} rows, but {file.name} has {values.size:,}")
            with np.errstate(over="ignore"):
                parts.append(((model - values) / sigma)[~np.isnan(values)])
        return np.concatenate(parts)

    def check_rows(self, outputs: Mapping[str, Output], folder: str) -> None:
        """If an output's table has the data's first column too, the two must agree row by row."""
        for name, data in self.data.items():
            if data.first_column is None or not isinstance(outputs[name], Column):
                continue
            column, given = data.first_column
            printed = _any_column(read_output_file(folder, outputs[name].file), column)
            if printed is not None and printed.size == given.size:
                # Either may have few digits, so a row is only out of place if it is nearer to another.
                gap = np.diff(np.unique(given[~np.isnan(given)])).min(initial=math.inf)
                for row in np.flatnonzero(
                    np.abs(printed - given) > np.maximum(gap / 2, 1e-3 * np.abs(given))
                ):
                    raise Unreadable(
                        f"row {row + 1} of {name} has {column} = {printed[row]:g}, but that of "
                        f"{data.file.name} has {given[row]:g}, and rows are paired in order"
                    )

    def left_out(self) -> dict[Path, int]:
        return {file: int(np.isnan(values).sum()) for file, values, _, _ in self.data.values()}


class Limit(NamedTuple):
    """Limits on a number, or on the lowest or the highest row of a column."""

    name: str
    low: float
    high: float
    of_rows: bool = False

    def value(self, outputs: Mapping[str, Value]) -> float:
        value = outputs[self.name]
        if self.of_rows:
            return float(np.min(value) if self.high == math.inf else np.max(value))
        return _single(self.name, value)

    def excess(self, value: float) -> float:
        return max(self.low - value, value - self.high)

    @property
    def size(self) -> float:
        """That of the limit, or 0 if it tells none."""
        return min((abs(side) for side in (self.low, self.high) if math.isfinite(side)), default=0.0)


def _single(name: str, value: Value) -> float:
    if not isinstance(value, np.ndarray):
        return value
    if value.size != 1:
        raise Unreadable(f"{name} has {value.size:,} numbers, where one is needed")
    return value.item()


def read_goal(goal: Section, outputs: Mapping[str, Output], home: Path) -> Extreme | Fit:
    kinds = "minimize", "maximize", "fit"
    kind = goal.only(kinds).one_of(*kinds)
    if kind == "fit":
        return _read_fit(goal.section("fit").only(outputs, "output"), home)
    if (name := goal.get(kind, str)) not in outputs:
        raise StudyError(f"goal.{kind} is {name!r}, which is no output.{nearest(name, outputs)}")
    return Extreme(name, 1.0 if kind == "minimize" else -1.0)


def _read_fit(fit: Section, home: Path) -> Fit:
    wanted: dict[str, tuple[Path, str, str | float]] = {}
    columns: dict[Path, list[str]] = {}
    for name in fit:
        entry = fit.section(name).only(("file", "column", "sigma"))
        file = existing_path(entry.get("file", str), home, entry.at("file"))
        sigma = entry.get("sigma", str if isinstance(entry.table.get("sigma"), str) else float, 1.0)
        if isinstance(sigma, float) and not 0 < sigma < math.inf:
            raise StudyError(f"{entry.at('sigma')} must be finite and above 0, not {sigma}.")
        wanted[name] = file, entry.get("column", str), sigma
        columns.setdefault(file, []).extend(item for item in wanted[name][1:] if isinstance(item, str))
    sigmas = {(file, sigma) for file, _, sigma in wanted.values()}
    tables, firsts = {}, {}
    for file, names in columns.items():
        tables[file], firsts[file] = _read_data(file, names, [n for n in names if (file, n) in sigmas])
    data = {}
    for name, (file, column, sigma) in wanted.items():
        errors = tables[file][sigma] if isinstance(sigma, str) else np.array(sigma)
        data[name] = Data(file, tables[file][column], errors, firsts[file])
    return Fit(data)


def _read_data(
    file: Path, columns: list[str], sigmas: list[str]
) -> tuple[dict[str, Array], tuple[str, Array] | None]:
    """The columns, with NaN across each row that lacks one of them; and the first column."""
    try:
        text = decode(read_bytes(file, LARGEST_OUTPUT))
        values, line_numbers, (first, *_) = read_table(text, columns)
        values[np.isnan(values).any(axis=1)] = math.nan
        if np.isnan(values).all():
            raise Unreadable("every row has an empty cell")
        table = dict(zip(columns, values.T, strict=True))
        for name in sigmas:
            for row in np.flatnonzero(table[name] <= 0):
                raise Unreadable(
                    f"line {line_numbers[row]} has {table[name][row]:g} for {name}, which must be above 0"
                )
    except Unreadable as fault:
        raise StudyError(sentence(f"the data in {file.name} cannot be used: {fault}")) from None
    is_other = first and first.casefold() not in (column.strip().casefold() for column in columns)
    first_values = _any_column(text, first) if is_other else None
    return table, None if first_values is None else (first, first_values)


def _any_column(text: str, name: str) -> Array | None:
    try:
        return read_table(text, [name]).values[:, 0]
    except Unreadable:
        return None


def read_limits(section: Section, outputs: Mapping[str, Output]) -> list[Limit]:
    limits = []
    for name in section.only(outputs, "output"):
        entry = section.section(name).only(("low", "high"))
        low, high = entry.get("low", float, -math.inf), entry.get("high", float, math.inf)
        if low > high or low == math.inf or high == -math.inf:
            raise StudyError(f"{entry.place} is from {low:g} to {high:g}, which no number lies within.")
        if isinstance(outputs[name], Column):
            limits += [Limit(name, low, math.inf, True), Limit(name, -math.inf, high, True)]
        else:
            limits.append(Limit(name, low, high))
    return [limit for limit in limits if math.isfinite(limit.low) or math.isfinite(limit.high)]
