"""Reading an x0 that is a dict. Each error names its variable."""

import math
from collections.abc import Mapping, Sized
from itertools import islice
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array, Mask
from fastdfo.run.bounds import box_of
from fastdfo.run.declared.kinds import Choice, Integer, Real, Rounded
from fastdfo.run.declared.layout import Block, Layout, entry_name, index_among
from fastdfo.run.declared.steps import Step

LARGEST_WHOLE = 2.0**53
MOST_CHOICES = 100_000
MOST_UNORDERED = 1_000  # each is tried


class _Declared(NamedTuple):
    block: Block
    start: Array
    lower: Array
    upper: Array
    is_log: bool = False
    is_unordered: bool = False
    steps: tuple[Step, ...] = ()


def read_named(x0: Mapping[Any, Any]) -> Layout:
    parts: list[_Declared] = []
    for name, given in x0.items():
        if not isinstance(name, str):
            raise TypeError(f"The keys of x0 must be strings, not {brief(name)}.")
        parts.append(_read(Block(name, parts[-1].block.span.stop if parts else 0, ()), given))
    if not parts:
        raise ValueError("x0 must have at least one variable, but it is an empty dict.")

    def mask(marks: list[bool]) -> Mask | None:
        return np.repeat(marks, [part.start.size for part in parts]) if any(marks) else None

    layout = Layout(
        np.concatenate([part.start for part in parts]),
        box_of(np.concatenate([p.lower for p in parts]), np.concatenate([p.upper for p in parts])),
        tuple(part.block for part in parts),
        is_named=True,
        log=mask([part.is_log for part in parts]),
        whole=mask([bool(p.block.is_integer or p.block.choices or p.steps) for p in parts]),
        unordered=mask([part.is_unordered for part in parts]),
        steps={part.block.first + k: step for part in parts for k, step in enumerate(part.steps)},
        roundings=[(p.block.span, v.rounding) for p in parts if isinstance(v := x0[p.block.name], Rounded)],
    )
    layout.round(layout.start)
    return layout


def _read(block: Block, given: Any) -> _Declared:
    if not isinstance(given, Real | Integer | Choice):
        if given is None or isinstance(given, str | bool | Mapping | type):
            raise TypeError(
                f"{block.name!r} in x0 is {brief(given)}, but must be a number, an array, Real(...), "
                "Integer(...) or Choice(...). Pass a constant in args."
            )
        given = Real(given)
    part = _read_choice(block, given) if isinstance(given, Choice) else _read_number(block, given)
    if not checks.flag(f"fixed of {block.name!r}", given.fixed):
        return part
    if given.start is None and not any(choice is None for choice in part.block.choices):
        raise ValueError(f"{block.name!r} is fixed, so it needs a start to be held at.")
    return part._replace(lower=part.start, upper=part.start)


def _read_choice(block: Block, given: Choice) -> _Declared:
    name, is_ordered = repr(block.name), checks.flag(f"ordered of {block.name!r}", given.ordered)
    most, listed = MOST_CHOICES if is_ordered else MOST_UNORDERED, given.choices
    try:
        if isinstance(listed, np.ndarray) and listed.ndim == 1:
            listed = listed.tolist()
        is_short = isinstance(listed, Sized) and len(listed) <= most
        choices = tuple(checks.items(listed if is_short else islice(listed, most + 1)))
    except TypeError:
        raise TypeError(f"The choices of {name} must be a list, not {brief(given.choices)}.") from None
    if not choices:
        raise ValueError(f"{name} has no choices. Give at least one.")
    if len(choices) > most:
        fix = "Use an Integer as an index" if is_ordered else "If they have an order, give ordered=True"
        raise ValueError(f"{name} has more than {most:,} choices, which is the most. {fix}.")
    _refuse_repeats(name, choices)
    k = (len(choices) - 1) // 2 if is_ordered else 0
    if given.start is not None:
        k = index_among(choices, given.start, f"The start of {name}")
    elif given.fixed:
        k = next((k for k, choice in enumerate(choices) if choice is None), k)
    start, lower, upper = np.array([[k], [0], [len(choices) - 1]], dtype=float)
    return _Declared(block._replace(choices=choices), start, lower, upper, is_unordered=not is_ordered)


def _refuse_repeats(name: str, choices: tuple[Any, ...]) -> None:
    seen = set()
    for choice in choices:
        if isinstance(choice, str | int | float):
            if (type(choice), choice) in seen:
                raise ValueError(f"{name} has {brief(choice)} twice among its choices. Give each once.")
            seen.add((type(choice), choice))


def _read_number(block: Block, given: Real | Integer) -> _Declared:
    block, (start, lower, upper) = _read_arrays(block, given)

    def refuse(faulty: Mask, fault: str) -> None:
        for i in np.flatnonzero(faulty).tolist():
            told = fault.format(start=start[i], limits=f"({lower[i]}, {upper[i]})")
            raise ValueError(f"{entry_name(block.name, block.shape, i)!r} {told}")

    is_log = isinstance(given, Real) and checks.flag(f"log of {block.name!r}", given.log)
    refuse(
        ~(lower <= upper) | (lower == math.inf) | (upper == -math.inf),
        "has the limits {limits}, which no number lies within. Give low <= high.",
    )
    if is_log:
        refuse(
            ((lower <= 0) & (lower > -math.inf)) | (upper <= 0),
            "has log=True, so its limits must be above 0, not {limits}. Give a small low, or none.",
        )
    if given.start is None:
        refuse(np.isinf(lower) | np.isinf(upper), "needs a start, or both low and high.")
        middle = np.sqrt(lower) * np.sqrt(upper) if is_log else lower / 2 + upper / 2
        start = middle.clip(lower, upper)
    refuse(~np.isfinite(start), "starts at {start}, but a start must be finite.")
    refuse((start < lower) | (start > upper), "starts at {start}, outside its limits {limits}.")
    refuse((start <= 0) & is_log, "has log=True, so it must start above 0, not at {start}.")
    if isinstance(given, Integer):
        refuse(np.ceil(lower) > np.floor(upper), "has no whole number within its limits {limits}.")
        lower, upper = np.ceil(lower) + 0.0, np.floor(upper)
        start = np.floor(start).clip(lower, upper) if given.start is None else start
        refuse(start % 1 != 0, "is an Integer, but starts at {start}.")
        refuse(np.abs(start) > LARGEST_WHOLE, "starts at {start}, but an Integer is at most 2**53 in size.")
        return _Declared(block._replace(is_integer=True), start, lower, upper)
    if given.step is None:
        return _Declared(block, start, lower, upper, is_log)
    if is_log:
        raise ValueError(
            f"{block.name!r} has both log and step. For values spaced by factors, list them in a "
            "Choice with ordered=True."
        )
    size = checks.number(f"The step of {block.name!r}", given.step, above=0)
    refuse(start + size / 2 == start, "has a step too small to change its start, {start}.")
    steps = tuple(Step.of(origin, size) for origin in np.where(np.isinf(lower), start, lower).tolist())
    counts = np.array([step.position(value) for step, value in zip(steps, start.tolist(), strict=True)])
    if given.start is not None:
        refuse(counts % 1 != 0, f"starts at {{start}}, which is off its steps of {size} from low.")
    upper = _on_steps(steps, upper)
    return _Declared(block, np.minimum(_on_steps(steps, start), upper), lower, upper, steps=steps)


def _read_arrays(block: Block, given: Real | Integer) -> tuple[Block, list[Array]]:
    """The block with its shape, and its start and limits, flat."""
    fields = {"start": (given.start, math.nan), "low": (given.low, -math.inf), "high": (given.high, math.inf)}
    arrays = [
        checks.real_array(f"The {what} of {block.name!r}", missing if value is None else value)
        for what, (value, missing) in fields.items()
    ]
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"The start, low and high of {block.name!r} have unlike shapes: {shapes}.") from None
    if not arrays[0].size:
        raise ValueError(f"{block.name!r} in x0 is an empty array. Leave it out.")
    return block._replace(shape=arrays[0].shape), [array.flatten() for array in arrays]


def _on_steps(steps: tuple[Step, ...], values: Array) -> Array:
    """The allowed value at or below each."""
    pairs = zip(steps, values.tolist(), strict=True)
    return np.array([step.value(math.floor(step.position(v))) if v < math.inf else v for step, v in pairs])
