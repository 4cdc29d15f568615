"""Steps on the part of a gradient that is in, so that a budget which ends among its probes buys something.

They are side steps: the probes keep their centre, and the descent never learns of them. Nor do they depend on
the budget, which a resumed run may change.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Probes

FIRST_SHARES, LATER_SHARES = (0.75, 0.55, 0.3), (0.65,)  # of the probes, after which a step is tried
THINNING = 0.4  # before those, each share of a first gradient is this much of the next
FEWEST_PROBES, FEWEST_ROUNDS = 8, 4  # before a step. Twice as many come after it.


def in_instalments(
    probes: Probes, batch_size: int, side_step: Callable[[Probes, Any], Steps[None]], is_first: bool = True
) -> Steps[Any]:
    """Answer the probes. Now and then, `side_step` is given those so far, and their answers."""
    answers: list[float] = []
    for mark in _marks(len(probes), batch_size, is_first):
        answers += list((yield probes.take(slice(len(answers), mark))))
        yield from side_step(probes.take(slice(mark)), answers)
    rest = yield probes.take(slice(len(answers), None))
    return answers + rest if isinstance(rest, list) else np.append(answers, rest)


def _marks(count: int, batch_size: int, is_first: bool) -> list[int]:
    least = max(FEWEST_PROBES, FEWEST_ROUNDS * batch_size)
    shares = list(FIRST_SHARES if is_first else LATER_SHARES)
    while is_first and THINNING * shares[-1] * count >= least:
        shares.append(THINNING * shares[-1])
    marks = [count]
    for share in shares:
        mark = int(share * count) // batch_size * batch_size
        if least <= mark <= marks[-1] - 2 * least:
            marks.append(mark)
    return marks[:0:-1]
