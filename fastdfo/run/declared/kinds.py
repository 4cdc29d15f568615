"""The kinds of variable. A run checks them, since only it knows their names."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Real:
    """A real variable, or an array of them, in a dict `x0`.

    Parameters
    ----------
    start : float or array_like, optional
        Where the run starts; by default the middle of the limits, which must then both be given.
    low, high : float or array_like, optional
        No call lies outside these limits.
    log : bool, optional
        Search by factors, for a positive variable that may range over decades. `fun` and the result still
        have the variable itself.
    step : float, optional
        Allow only ``low + k * step`` for whole k, counted in decimal. Without `low`, steps count from
        `start`.
    fixed : bool, optional
        Hold the variable at `start`.

    Attributes
    ----------
    start, low, high, log, step, fixed
        As given.

    Examples
    --------
    >>> import fastdfo
    >>> x0 = {"rate": fastdfo.Real(1e-3, low=1e-6, high=1.0, log=True)}
    >>> result = fastdfo.minimize(lambda p: (p["rate"] - 0.02) ** 2, x0)
    >>> round(result.params["rate"], 6)
    0.02
    """

    start: ArrayLike | None = None
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    fixed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounded(Real):
    """A real that reaches `fun` with fewer digits, as through a format. Its limits must be such values."""

    rounding: Callable[[Any], Any]  # of a flat array


@dataclass(frozen=True, eq=False)
class Integer:
    """A whole number, or an array of them, in a dict `x0`. `fun` gets an int, or an array of ints.

    Parameters
    ----------
    start : int or array_like, optional
        Where the run starts; by default the middle of the limits, which must then both be given.
    low, high : int or array_like, optional
        The least and the greatest value allowed.
    fixed : bool, optional
        Hold the variable at `start`.

    Attributes
    ----------
    start, low, high, fixed
        As given.
    """

    start: ArrayLike | None = None
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    _: KW_ONLY
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Choice:
    """One of a list of things, in a dict `x0`. `fun` gets the thing itself, and `result.x` has its index.

    Parameters
    ----------
    choices : sequence
        The things, of any type.
    start : optional
        The one to start from; by default the first, or the middle one if they are ordered.
    ordered : bool, optional
        Whether those next to each other in the list are alike, as sizes in a catalogue are. That saves
        many evaluations.
    fixed : bool, optional
        Hold the variable at `start`.

    Attributes
    ----------
    choices, start, ordered, fixed
        As given.
    """

    choices: Iterable[Any]
    start: Any = None
    _: KW_ONLY
    ordered: bool = False
    fixed: bool = False
