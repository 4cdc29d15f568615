"""The table `variables`, and the grids on which the templates' formats put them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo import Choice, Integer, Real
from fastdfo.cli.errors import StudyError, Unreadable, nearest, sentence
from fastdfo.cli.sections import Section
from fastdfo.cli.templates import Placeholder
from fastdfo.run.declared.kinds import Rounded

EXACT_DIGITS = 17  # these tell any two floats apart
# With more steps than this across its size a variable stays real, and keeps its standard error in a fit.
MOST_STEPS = 10_000
ROOMY = Context(prec=500)

Variable = Real | Integer | Choice


@dataclass(frozen=True)
class Rounding:
    """The values that every format of a variable writes exactly."""

    decimals: int | None
    significant: int | None

    def __call__(self, value: Any, way: str = ROUND_HALF_EVEN) -> Any:
        if isinstance(value, list | np.ndarray):
            return np.array([self(item, way) for item in np.ravel(value).tolist()])
        if value is None or not math.isfinite(value):
            return value
        number = Decimal(repr(value))
        places = [] if self.decimals is None else [-self.decimals]
        places += [] if self.significant is None else [number.adjusted() + 1 - self.significant]
        return float(number.quantize(Decimal(1).scaleb(max(places)), way, ROOMY)) + 0.0


def read_variables(section: Section) -> dict[str, Variable]:
    return {name: _read_variable(section, name) for name in section}


def _read_variable(section: Section, name: str) -> Variable:
    if not isinstance(section.table[name], dict):
        return Real(_numbers(section, name))
    entry = section.section(name)
    kind: Any = Choice if "choices" in entry else Integer if entry.get("integer", bool, False) else Real
    keys = [field.name for field in fields(kind)]
    entry.only(keys if kind is Choice else [*keys, "integer", *["choices"] * (kind is Real)])
    arguments = {key: entry.table[key] for key in keys if key in entry}
    for key in arguments:
        if key in ("log", "fixed", "ordered"):
            entry.get(key, bool)
        elif kind is not Choice:
            _numbers(entry, key)
    if kind is Choice and not all(isinstance(item, str | int | float) for item in entry.get("choices", list)):
        raise StudyError(f"{entry.at('choices')} must be a list of numbers or strings.")
    return kind(**arguments)


def _numbers(section: Section, key: str) -> Any:
    value = section.table[key]
    if not all(type(item) in (int, float) for item in (value if isinstance(value, list) else [value])):
        raise StudyError(f"{section.at(key)} must be a number or a list of numbers, not {brief(value)}.")
    return value


def check_placeholders(start: Mapping[str, Any], placeholders: Iterable[tuple[str, Placeholder]]) -> None:
    """Each stands for a variable, and each variable is used."""
    used: dict[str, set[int | None]] = {name: set() for name in start}
    for place, placeholder in placeholders:
        name, index = placeholder.name, placeholder.entry
        if name not in start:
            raise StudyError(
                f"{place} has {placeholder}, but there is no such variable.{nearest(name, start)}"
            )
        if index is not None and not (np.ndim(start[name]) and index < len(start[name])):
            has = f"has the entries 0 to {len(start[name]) - 1}" if np.ndim(start[name]) else "is no list"
            raise StudyError(f"{place} has {placeholder}, but {name} {has}.")
        used[name].add(index)
    for name, indices in used.items():
        unused = [] if None in indices else [k for k in range(np.size(start[name])) if k not in indices]
        if unused:
            name += f"[{unused[0]}]" if indices else ""
            raise StudyError(
                f"Nothing uses the variable {name}. Put {{{{{name}}}}} in a template or in program.command."
            )


def on_grids(variables: Mapping[str, Variable], placeholders: Iterable[Placeholder]) -> dict[str, Variable]:
    """The variables as their formats allow them."""
    formats: dict[str, set[Placeholder]] = {name: set() for name in variables}
    for placeholder in placeholders:
        formats[placeholder.name].add(placeholder)
    declared = dict(variables)
    for name, variable in variables.items():
        if isinstance(variable, Real) and variable.step is None and (rounding := _rounding(formats[name])):
            declared[name] = _rounded(name, variable, rounding)
        else:
            _check_exact(variable, formats[name])
    return declared


def _rounding(placeholders: set[Placeholder]) -> Rounding | None:
    decimals = min((p.decimals for p in placeholders if p.decimals is not None), default=None)
    digits = min((p.significant or EXACT_DIGITS for p in placeholders), default=EXACT_DIGITS)
    significant = digits if digits < EXACT_DIGITS else None
    return None if decimals is None and significant is None else Rounding(decimals, significant)


def _rounded(name: str, given: Real, rounding: Rounding) -> Real:
    """The limits move inwards, so that no value is rounded past them."""
    low, high, start = (
        rounding(given.low, ROUND_CEILING),
        rounding(given.high, ROUND_FLOOR),
        rounding(given.start),
    )
    lower, upper = -math.inf if low is None else low, math.inf if high is None else high
    if np.any(lower > upper):
        raise StudyError(f"The format of {name} can write no value within its limits. Give it more digits.")
    if start is not None:
        start = np.clip(start, lower, upper).tolist()
    rounded = Rounded(start, low, high, log=given.log, fixed=given.fixed, rounding=rounding)
    if rounding.decimals is None or rounding.significant is not None or given.log or given.fixed:
        return rounded
    step, widths = float(f"1e-{rounding.decimals}"), np.subtract(upper, lower)
    size = np.max(widths) if np.isfinite(widths).all() else np.max(np.abs(start)) or 1.0
    return Real(start, low, high, step=step) if size <= MOST_STEPS * step else rounded


def _check_exact(variable: Variable, placeholders: set[Placeholder]) -> None:
    """Choices and steps are never rounded: a format must write them as they are."""
    values: list[Any] = []
    if isinstance(variable, Choice):
        values = list(variable.choices)
    elif isinstance(variable, Real) and variable.step is not None:
        origins = np.ravel(variable.start if variable.low is None else variable.low).tolist()  # type: ignore[arg-type]
        step = Decimal(repr(variable.step))
        values = [float(Decimal(repr(x)) + k * step) for x in origins if math.isfinite(x) for k in (0, 1)]
    elif isinstance(variable, Real) and not variable.fixed:
        values = [-math.pi * 1e-10]  # a width with no digits has no room for most values
    for placeholder in placeholders:
        try:
            for value in values:
                placeholder.spell(value)
        except Unreadable as fault:
            raise StudyError(f"{sentence(str(fault))} Change the format.") from None
