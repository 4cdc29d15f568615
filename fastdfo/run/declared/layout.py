"""How the user's variables lie in the flat vector of floats that a run records."""

import math
import re
import sys
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array, Mask
from fastdfo.protocol.parts import Grid
from fastdfo.run.bounds import Box, box_of
from fastdfo.run.declared.steps import Step

MOST_DESCRIBED = 100  # names that a journal tells apart, each by this many characters at most


class Block(NamedTuple):
    """A name in a dict, or the whole of an array x0."""

    name: str
    first: int
    shape: tuple[int, ...]
    is_integer: bool = False
    choices: tuple[Any, ...] = ()

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + math.prod(self.shape))

    def present(self, x: Array) -> Any:
        if self.shape:
            return x[self.span].reshape(self.shape).astype(np.int64 if self.is_integer else np.float64)
        value = x.item(self.first)
        return self.choices[int(value)] if self.choices else int(value) if self.is_integer else value

    def flatten(self, value: Any, source: str) -> Array:
        """The inverse of `present`."""
        if self.choices:
            return np.array([float(index_among(self.choices, value, f"{self.name!r} in {source}"))])
        array = checks.real_array(f"{self.name!r} in {source}", value)
        if array.size != math.prod(self.shape):
            raise ValueError(f"{self.name!r} in {source} has the shape {array.shape}, not {self.shape}.")
        return array.ravel()


def entry_name(name: str, shape: tuple[int, ...], k: int) -> str:
    """That of entry k, in C order, of an array."""
    return f"{name}[{', '.join(map(str, np.unravel_index(k, shape)))}]" if shape else name


def index_among(choices: Sequence[Any], wanted: Any, what: str) -> int:
    """The very object comes first, and then one of its type, since 1 == True."""
    tests: tuple[Callable[[Any], bool], ...] = (
        lambda choice: choice is wanted,
        lambda choice: type(choice) is type(wanted) and _is_equal(choice, wanted),
        lambda choice: _is_equal(choice, wanted),
    )
    for test in tests:
        if (k := next((k for k, choice in enumerate(choices) if test(choice)), None)) is not None:
            return k
    raise ValueError(f"{what} is {brief(wanted)}, which is not among its choices {brief(list(choices))}.")


def _is_equal(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except (TypeError, ValueError):  # arrays
        return bool(np.array_equal(one, other))


def label_of(choice: Any) -> str:
    """The same in any process."""
    return getattr(choice, "__qualname__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(choice))


def _shown(choice: Any) -> str:
    return (
        f"{choice:.7g}"
        if isinstance(choice, float)
        else str(choice)
        if isinstance(choice, str | np.generic)
        else label_of(choice)
    )


@dataclass
class Layout:
    """The flat vector has the declared units, and a choice as its index. A mask is None if it marks none."""

    start: Array  # it may lie outside the box
    box: Box
    blocks: tuple[Block, ...]
    is_named: bool = False
    log: Mask | None = None
    whole: Mask | None = None  # whole numbers, steps and choices
    unordered: Mask | None = None
    steps: dict[int, Step] = field(default_factory=dict)
    roundings: list[tuple[slice, Callable[[Array], Array]]] = field(default_factory=list)

    @property
    def is_flat(self) -> bool:
        """Whether `fun` takes the vector as it is."""
        return not self.is_named and len(self.blocks[0].shape) == 1

    def present(self, x: Array) -> Any:
        """A fresh point, as `fun` gets it."""
        if self.is_named:
            return {block.name: block.present(x) for block in self.blocks}
        return x.reshape(self.blocks[0].shape)

    def round(self, x: Array) -> Array:
        """Round a point, or rows of points, in place."""
        for span, rounding in self.roundings:
            x[..., span] = rounding(x[..., span].ravel()).reshape(x[..., span].shape)
        return x

    def present_rows(self, rows: Array) -> Any:
        if self.is_named:
            return list(map(self.present, rows))
        return rows.reshape(len(rows), *self.blocks[0].shape)

    def bind(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """One of the user's functions, as a function of the flat vector."""
        return function if self.is_flat else _Bound(function, self.blocks, self.is_named)

    def flatten(self, point: Mapping[str, Any], source: str) -> Array:
        for block in self.blocks:
            if block.name not in point:
                raise ValueError(f"{source} lacks the variable {block.name!r}.")
        return np.concatenate([block.flatten(point[block.name], source) for block in self.blocks])

    def flatten_rows(self, points: Any, source: str) -> Any:
        """Points as `fun` gets them, as rows. Anything else is left for its reader to judge."""
        if self.is_flat:
            return points
        if not self.is_named:
            rows, shape = checks.real_array(source, points), self.blocks[0].shape
            return rows.reshape(-1, self.start.size) if shape in (rows.shape, rows.shape[1:]) else rows
        points = [points] if isinstance(points, Mapping) else points
        if isinstance(points, list | tuple) and all(isinstance(point, Mapping) for point in points):
            return np.array([self.flatten(point, source) for point in points]).reshape(-1, self.start.size)
        return points

    def admits(self, rows: Array) -> Mask:
        """Which of these points `fun` could be called at."""
        allowed = (self.box.lower <= rows) & (rows <= self.box.upper)
        if self.log is not None:
            allowed &= (rows > 0) | ~self.log
        if self.whole is not None:
            counts = rows.copy()
            for i, step in self.steps.items():
                counts[:, i] = [
                    0.0 if step.value(step.position(v)) == v else 0.5 for v in rows[:, i].tolist()
                ]
            allowed &= (counts == counts.round()) | ~self.whole
        return np.all(allowed, axis=1)

    def untransform(self, tied: Mask) -> None:
        """Give up the logarithms of variables in a linear constraint, which would not be linear in those."""
        if self.log is not None and (self.log & tied).any():
            lower = np.where(self.log & tied, np.maximum(self.box.lower, sys.float_info.min), self.box.lower)
            self.log, self.box = self.log & ~tied, box_of(lower, self.box.upper)

    def name(self, i: int) -> str:
        """That of entry i of the vector."""
        block = self.blocks[bisect_right(self.blocks, i, key=lambda block: block.first) - 1]
        return entry_name(block.name, block.shape, i - block.first)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{block.name}[{', '.join(map(str, index))}]" if index else block.name
            for block in self.blocks
            for index in np.ndindex(block.shape)
        )

    def first_free(self, mask: Mask | None) -> str | None:
        """The name of the first variable that is marked and not fixed."""
        if mask is None or not (marked := self.box.free[mask[self.box.free]]).size:
            return None
        return self.name(int(marked[0]))

    def grids(self) -> tuple[Grid, ...]:
        """The arrays that have no fixed entry, by their places among the free variables."""
        if self.is_flat:
            return ()
        arrays = [block for block in self.blocks if block.shape]
        ends = [np.searchsorted(self.box.free, [b.span.start, b.span.stop]).tolist() for b in arrays]
        return tuple(
            Grid(first, block.shape)
            for block, (first, end) in zip(arrays, ends, strict=True)
            if end - first == math.prod(block.shape)
        )

    def about(self, start: Array, x: Array) -> dict[str, Any]:
        """What a summary needs beside the result's fields, in types that any pickle can hold."""
        blocks = [
            (
                b.name,
                b.first,
                b.shape,
                {k: _shown(b.choices[int(k)]) for k in (start.item(b.first), x.item(b.first))}
                if b.choices
                else {},
            )
            for b in self.blocks
        ]
        return {
            "start": start,
            "lower": self.box.lower,
            "upper": self.box.upper,
            "blocks": blocks,
            "unordered": self.unordered,
        }

    def describe(self) -> dict[str, Any]:
        """What a journal must find unchanged, beside the start and the box, by names for the user."""
        if not self.is_named:
            shape = {} if self.is_flat else {"shape of x0": self.blocks[0].shape}
            return shape | ({} if self.whole is None else {"integrality": self.whole})
        each = [
            (f"declaration of {block.name[:MOST_DESCRIBED]!r}", self._declaration(block))
            for block in self.blocks
        ]
        names = {"variables' names or their order": [block.name for block in self.blocks]}
        return names | dict(each[:MOST_DESCRIBED]) | {"declarations": each}

    def _declaration(self, block: Block) -> tuple[Any, ...]:
        span, step = block.span, self.steps.get(block.first)
        marks = [mask is not None and bool(mask[block.first]) for mask in (self.log, self.unordered)]
        numbers = self.start[span], self.box.lower[span], self.box.upper[span]
        kind = block.is_integer, step and float(step.size), [label_of(choice) for choice in block.choices]
        return block.shape, marks, numbers, kind


@dataclass(frozen=True)
class _Bound:
    """It may be sent to a worker."""

    function: Callable[..., Any]
    blocks: tuple[Block, ...]
    is_named: bool

    def __call__(self, x: Array, *args: Any) -> Any:
        if self.is_named:
            return self.function({block.name: block.present(x) for block in self.blocks}, *args)
        return self.function(x.reshape(self.blocks[0].shape), *args)
