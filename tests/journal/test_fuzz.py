"""Whatever a file holds, the reader reads it or raises a JournalError."""

import io
import json
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdfo import JournalError, read_journal
from fastdfo.run.journal.reader import read
from tests.run.cases import run

TEXT = Path(__file__).with_name("version-1.jsonl").read_bytes()
LINES = TEXT.splitlines(keepends=True)

NUMBERS = st.integers(-2, 9) | st.floats() | st.sampled_from([2**53, 2**63, 10**400, "NaN", "-Infinity"])
JSON = st.recursive(
    NUMBERS | st.none() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("kxfi"), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def with_bytes_changed(draw):
    start = draw(st.integers(0, len(TEXT)))
    return TEXT[:start] + draw(st.binary(max_size=4)) + TEXT[start + draw(st.integers(0, 40)) :]


@st.composite
def with_a_field_changed(draw):
    k = draw(st.integers(0, len(LINES) - 1))
    line = json.loads(LINES[k])
    line[draw(st.sampled_from(sorted(line)))] = draw(NUMBERS | JSON)
    return b"".join([*LINES[:k], json.dumps(line).encode(), b"\n", *LINES[k + 1 :]])


@st.composite
def with_lines_moved(draw):
    return b"".join(
        LINES[: draw(st.integers(0, len(LINES)))] + draw(st.lists(st.sampled_from(LINES), max_size=3))
    )


@settings(max_examples=400)
@given(st.binary() | with_bytes_changed() | with_a_field_changed() | with_lines_moved())
def test_a_file_is_read_and_resumed_or_refused_untouched(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.jsonl"
    path.write_bytes(text)
    try:
        before = read_journal(path)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            result = run(lambda x: 1.0, [1, 2], bounds=[(0, None), (None, None)], journal=path, maxfev=12)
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


@pytest.mark.parametrize("opening", [b"[", b'{"k":'])
def test_a_deeply_nested_line_is_refused_without_parsing_it(opening):
    with pytest.raises(JournalError, match="line 4: it has more brackets"):
        read(io.BytesIO(b"".join(LINES[:3]) + opening * 10_000 + b"\n"), "nested")


def test_a_huge_n_takes_no_memory():
    header = b'{"format":"fastdfo journal","version":1,"n":2000000000}\n'
    with pytest.raises(JournalError, match='line 2: "x0"'):
        read(io.BytesIO(header + LINES[1]), "huge")
