"""The test sets, by name. Each has a file of the peers' counts in `peers/counts/`.

After a colon comes a change that the peers were spared, since their counts are those of the plain set:
one of `CHANGES`. It applies to any set without constraints.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.problems import (
    Problems,
    boxed,
    cartis_roberts,
    cartis_roberts_fits,
    cutest,
    in_mixed_units,
    more_wild,
    more_wild_fits,
    noisy,
    scalable,
    shifted,
    summed,
)
from benchmarks.problems.applied import applied, applied_fits
from benchmarks.problems.bounded import bounded, bounded_28, bounded_held_out
from benchmarks.problems.fields import field_fits, fields, flattened, shuffled
from benchmarks.problems.held_out import held_out, held_out_large
from benchmarks.problems.nist import nist_fits
from benchmarks.problems.sparse import sparse_fits

Sets = dict[str, Callable[[], Problems]]

MINIMA: Sets = {
    "more-wild": more_wild,
    "more-wild-noisy": lambda: noisy(more_wild()),
    "more-wild-bounds": lambda: boxed(more_wild()),
    "cutest-bounds": bounded,
    "cutest-bounds-28": bounded_28,
    "more-wild-l1": lambda: summed(more_wild_fits(), lambda r: np.abs(r).sum()),
    **{f"scalable-{n}": partial(scalable, n) for n in (10, 20, 40, 200, 1000)},
    "scalable-40-noisy": lambda: noisy(scalable(40)),
    "scalable-40-bounds": lambda: boxed(scalable(40)),
    "cartis-roberts": cartis_roberts,
    **{f"applied-{n}": partial(applied, n) for n in (25, 100)},
}
FITS: Sets = {
    "fit-more-wild": more_wild_fits,
    "fit-more-wild-noisy": lambda: noisy(more_wild_fits()),
    "fit-more-wild-bounds": lambda: boxed(more_wild_fits()),
    "fit-cartis-roberts": cartis_roberts_fits,
    "fit-applied-100": partial(applied_fits, 100),
    "fit-sparse-400": partial(sparse_fits, 400),
}
FIELDS: Sets = {
    **{f"fields-{n}": partial(fields, n) for n in (256, 1024)},
    "fit-fields-256": partial(field_fits, 256),
}
CONSTRAINED: Sets = {
    "constrained-linear": partial(cutest.listed_in, "constrained-linear"),
    "constrained-nonlinear": partial(cutest.listed_in, "constrained-nonlinear"),
    "constrained-noisy": lambda: noisy(cutest.listed_in("constrained-noisy")),
    "constrained-medium": partial(cutest.listed_in, "constrained-medium"),
}
HELD_OUT: Sets = {
    "applied-held-out": held_out,
    "applied-held-out-large": held_out_large,
    "cutest-bounds-held-out": bounded_held_out,
    "fit-nist": nist_fits,
    "constrained-held-out": partial(cutest.listed_in, "constrained-held-out"),
}
SETS = MINIMA | FITS | FIELDS | CONSTRAINED | HELD_OUT

CHANGES: dict[str, Callable[[Problems], Problems]] = {
    "": lambda problems: problems,
    "shifted": shifted,
    "flat": flattened,
    "shuffled": shuffled,
    "noisy": noisy,
    "units": in_mixed_units,
    "shifted-units": lambda problems: in_mixed_units(shifted(problems)),
}


def load(set_name: str) -> Problems:
    plain, _, change = set_name.partition(":")
    if plain not in SETS or change not in CHANGES or (change and plain.startswith("constrained")):
        raise ValueError(f"There is no set {set_name!r}. Choose from {', '.join(SETS)}.")
    problems = SETS[plain]()
    return CHANGES[change](problems if change in ("", "noisy") else flattened(problems))
