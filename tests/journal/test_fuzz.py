"""Whatever a file holds, the reader reads it or raises a JournalError."""

import base64
import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import JournalError, read_journal
from fastdfo.run.journal.reader import read
from tests.journal.outputs import Squares, run_with_outputs
from tests.run.cases import run

VERSION_1, VERSION_2 = (Path(__file__).with_name(f"version-{k}.jsonl").read_bytes() for k in (1, 2))
LINES = VERSION_1.splitlines(keepends=True)
# Without its checksums, a changed line gets as far as the run.
TEXTS = st.sampled_from([VERSION_1, VERSION_2, re.sub(rb'"crc":\d+', b'"crc":null', VERSION_2, count=8)])
FIELDS = ["outputs", "failure", "violation", "sizes", "end", "given"]

NUMBERS = st.integers(-2, 9) | st.floats() | st.sampled_from([2**53, 2**63, 10**400, "NaN", "-Infinity"])
PACKED = st.binary(max_size=24).map(lambda raw: base64.b64encode(raw).decode())
JSON = st.recursive(
    NUMBERS | st.none() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("kxfi"), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def with_bytes_changed(draw, texts=TEXTS):
    text = draw(texts)
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(st.binary(max_size=4)) + text[start + draw(st.integers(0, 40)) :]


@st.composite
def with_a_field_changed(draw, texts=TEXTS):
    lines = draw(texts).splitlines(keepends=True)
    k = draw(st.integers(0, len(lines) - 1))
    line = json.loads(lines[k])
    line[draw(st.sampled_from(sorted(line) + FIELDS))] = draw(NUMBERS | JSON | PACKED)
    return b"".join([*lines[:k], json.dumps(line).encode(), b"\n", *lines[k + 1 :]])


@st.composite
def with_lines_moved(draw):
    lines = draw(TEXTS).splitlines(keepends=True)
    return b"".join(
        lines[: draw(st.integers(0, len(lines)))] + draw(st.lists(st.sampled_from(lines), max_size=3))
    )


@settings(max_examples=400)
@given(st.binary() | with_bytes_changed() | with_a_field_changed() | with_lines_moved())
def test_a_file_is_read_and_resumed_or_refused_untouched(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.jsonl"
    path.write_bytes(text)
    try:
        before = read_journal(path)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            keywords = {"x0": [1, 2], "bounds": [(0, None), (None, None)], "journal": path, "maxfev": 12}
            if b"constrained" in text:
                objective = Squares("constrained", describe=lambda: {"constraints": (0.0, 1.0)})
                result = run_with_outputs(lambda x: [1.0, 2.0], objective, **keywords)
            else:
                result = run(lambda x: 1.0, **keywords)
    except JournalError as error:
        assert path.name in str(error)
        assert path.read_bytes() == text
    else:
        after = read_journal(path)
        assert result.nfev <= len(after) == len(after.x)
        assert {before.point(k).tobytes() for k in range(len(before))} <= {x.tobytes() for x in after.x}


class Endless(io.RawIOBase):
    """`start`, and then one line that never ends."""

    def __init__(self, start):
        self.start, self.served = start, 0

    def readable(self):
        return True

    def readinto(self, buffer):
        buffer[:] = self.start[self.served : self.served + len(buffer)].ljust(len(buffer), b"7")
        self.served += len(buffer)
        return len(buffer)


@pytest.mark.parametrize("lines_before", [0, 1, 5])
def test_an_oversized_line_is_refused_without_reading_it(lines_before):
    file = Endless(b"".join(LINES[:lines_before]))
    with pytest.raises(JournalError, match=r"longer than any line|not a fastdfo journal"):
        read(io.BufferedReader(file), "endless")
    assert file.served < 300_000


def test_version_2_has_a_longest_line_too():
    file = Endless(b"".join(VERSION_2.splitlines(keepends=True)[:3]))
    with pytest.raises(JournalError, match="longer than any line"):
        read(io.BufferedReader(file), "endless")
    assert file.served < 2**26 + 300_000


@pytest.mark.parametrize("opening", [b"[", b'{"k":', b'["\\"]",'])
def test_a_deeply_nested_line_is_refused_without_parsing_it(opening):
    with pytest.raises(JournalError, match="line 4: it has more brackets"):
        read(io.BytesIO(b"".join(LINES[:3]) + opening * 9_000 + b"\n"), "nested")


def test_a_huge_n_takes_no_memory():
    header = b'{"format":"fastdfo journal","version":1,"n":2000000000}\n'
    with pytest.raises(JournalError, match='line 2: "x0"'):
        read(io.BytesIO(header + LINES[1]), "huge")


def fit(**keywords):
    return fastdfo.least_squares(lambda x: np.sin(x[0] * np.arange(40)) - x[1], [1, 2], **keywords)


def design(**keywords):
    limits = [NonlinearConstraint(None, 0, 1), LinearConstraint([1, 1], 0, 9)]
    return fastdfo.minimize(lambda x: (x.sum(), x @ x), [1, 2], constraints=limits, **keywords)


def rounds(**keywords):
    return fastdfo.minimize(lambda x: x @ x if x[0] > 0.5 else np.nan, [1, 2], batch_size=4, **keywords)


@pytest.fixture(scope="module", params=[fit, design, rounds])
def finished(request, tmp_path_factory):
    """A call, its journal, and its history."""
    path = tmp_path_factory.mktemp("finished") / "run.jsonl"
    history = request.param(journal=path, tol=1e-2).history
    return request.param, path.read_bytes(), history


@settings(max_examples=150)
@given(data=st.data())
def test_damage_to_any_kind_of_run_never_passes_for_a_value(tmp_path_factory, finished, data):
    (call, text, history), path = finished, tmp_path_factory.getbasetemp() / "damaged.jsonl"
    texts = st.just(text)
    path.write_bytes(text := data.draw(with_bytes_changed(texts) | with_a_field_changed(texts)))
    try:
        before = read_journal(path)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            call(journal=path, tol=1e-2)
    except JournalError:
        assert path.read_bytes() == text
    else:
        true = {x.tobytes(): value.tobytes() for x, value in zip(history.x, history.fun, strict=True)}
        assert all(true[before.point(k).tobytes()] == before.fun[k].tobytes() for k in range(len(before)))
