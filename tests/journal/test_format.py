import codecs
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo import JournalError, read_journal
from fastdfo.protocol.batches import Points, Probes
from fastdfo.run.journal.writer import Journal
from tests.run.cases import assert_same, assert_same_history, run

VERSION_1 = Path(__file__).with_name("version-1.jsonl")
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def test_version_1_is_read():
    history = read_journal(VERSION_1)
    points = [[1, 2], [1.5, 2], [1, 2.5], [1, 1.5], [0.1, 1e-300], [0.5, -3], [0.25, 0.75], [0.25, 1]]
    assert history.x.tolist() == points
    np.testing.assert_array_equal(history.fun, [5, 6.25, math.nan, 3.25, math.inf, 9.25, 0.625, -math.inf])


def test_version_1_is_what_is_written(path):
    x0 = np.array([1.0, 2.0])
    journal = Journal(str(path), x0, np.array([0, -math.inf]), np.full(2, math.inf))
    journal.begin(Points(x0[None]), 0)
    journal.record({0: 5.0})
    journal.begin(Probes(x0, np.array([0, 1, 0, 1]), np.array([1.5, 2.5, 0.5, 1.5])), 1)
    journal.record({1: math.nan, 0: 6.25, 3: 3.25})
    journal.close()
    assert path.read_bytes().splitlines() == VERSION_1.read_bytes().splitlines()[:7]


@given(
    st.lists(FINITE, min_size=2, max_size=2),
    FINITE,
    st.floats(allow_nan=False) | st.sampled_from([math.nan, -math.nan]),
)
def test_every_number_is_strict_json_and_exact_to_the_bit(tmp_path_factory, base, coordinate, value):
    path, x = tmp_path_factory.mktemp("exact") / "run.jsonl", np.array(base)
    journal = Journal(str(path), x, np.full(2, -math.inf), np.full(2, math.inf))
    for k, batch in enumerate([Points(x[None]), Probes(x, np.array([1]), np.array([coordinate]))]):
        journal.begin(batch, k)
        journal.record({0: value})
    journal.close()
    for line in path.read_text("ascii").splitlines():
        json.loads(line, parse_constant=pytest.fail)
    history = read_journal(path)
    assert history.x.tobytes() == np.array([base, [base[0], coordinate]]).tobytes()
    assert history.fun.tobytes() == np.array([value, value]).tobytes()


def test_a_probe_takes_a_few_dozen_bytes_whatever_n_is(path):
    run(x0=np.linspace(0, 1, 2_000), journal=path, maxfev=50)
    assert max(map(len, path.read_bytes().splitlines()[4:])) <= 72


def respaced(text):
    return b"".join(
        json.dumps(json.loads(line), sort_keys=True).encode() + b"\n" for line in text.splitlines()
    )


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: codecs.BOM_UTF8 + text,
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\n" + text.replace(b"\n", b"\n \t\n\n"),
        lambda text: text.rstrip(),
        lambda text: text.replace(b'"f"', b'"note":"seen","f"'),
        lambda text: text + b'{"k":14,"i',
        lambda text: text + b'{"k":14,"i\r\n\n',
        lambda text: text + bytes(4096),
        respaced,
    ],
    ids=["bom", "crlf", "blank", "unended", "field", "torn", "torn-then-saved", "zeros", "respaced"],
)
def test_a_file_saved_another_way_is_read_and_resumed(path, rewrite):
    first = run(journal=path, maxfev=14)
    path.write_bytes(rewrite(path.read_bytes()))
    assert_same_history(read_journal(path), first.history)
    assert_same(resumed := run(journal=path, maxfev=20), run(maxfev=20))
    assert_same_history(read_journal(path), resumed.history)


def assert_refused(path, words, **keywords):
    text = path.read_bytes()
    for _ in range(2):  # the first refusal must not keep the lock
        with pytest.raises(JournalError, match=words) as caught:
            run(lambda x: 1 / 0, journal=path, **keywords)
    assert path.name in str(caught.value)
    assert path.read_bytes() == text


@pytest.mark.parametrize(
    ("number", "line", "words"),
    [
        (1, '{"format":"fastdfo journal","version":2,"n":3}', "version 2.*Upgrade"),
        (1, '{"format":"fastdfo journal","version":1,"n":-3}', 'line 1: "n"'),
        (2, '{"x0":[0.1,0.2],"lower":null,"upper":null}', 'line 2: "x0" should be a list of 3'),
        (2, '{"x0":[0.1,0.2,0.3],"lower":[0.1,null,0],"upper":null}', 'line 8: "xi" lies outside'),
        (3, '{"k":0,"x":[0.1,0.2,0.3],"f":4.', "line 3: it is not valid JSON"),
        (3, '{"k":0,"x":[0.1,0.2,0.3],"f":null}', 'line 3: "f" should be a finite number, but is None'),
        (3, '{"k":0,"x":[0.1,0.2,0.3]}', '"f" .* is missing'),
        (3, '{"k":0,"x":[0.1,true,0.3],"f":4}', 'line 3: "x"'),
        (3, '{"k":0,"x":[0.1,1e999,0.3],"f":4}', 'line 3: "x"'),
        (3, "[1,2]", "line 3: it is not a JSON object"),
        (3, "{}", "line 3: it has none of the fields"),
        (3, '{"restart":5}', 'line 3: "restart" should be 0'),
        (3, "", "lines may be missing"),
        (4, "", 'line 5: "x" .* is missing'),
        (6, "", "line 11: .* lines are missing"),
        (6, '{"k":1,"i":0,"xi":0.6,"f":1}', "line 6: evaluation 1 is recorded twice"),
        (6, '{"k":2,"i":3,"xi":0.6,"f":1}', 'line 6: "i" should be a whole number from 0 to 2'),
        (15, "the end", "line 15: it is not valid JSON"),
    ],
)
def test_damage_is_named_and_the_file_is_left_as_it_was(path, number, line, words):
    run(journal=path, maxfev=11)
    lines = path.read_text().splitlines()
    lines[number - 1] = line
    path.write_text("\n".join(lines) + "\n")
    assert_refused(path, words)
    with pytest.raises(JournalError, match=words):
        read_journal(path)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"x0": [0.1, 0.2]}, "n = 3 variables, but x0 has 2"),
        ({"x0": [0.1, 0.25, 0.3]}, r"x0\[1\] = 0.2, not 0.25"),
        ({"bounds": [(None, 9)] * 3}, r"bounds have upper\[0\] = inf, not 9.0"),
    ],
)
def test_another_problems_journal_is_refused(path, keywords, words):
    run(journal=path, maxfev=5)
    path.write_bytes(path.read_bytes() + b'{"k":5')
    assert_refused(path, words, **keywords)


@pytest.mark.parametrize(
    "text",
    [b"my thesis", b"x,f\n1,2\n", b'{"x": 1}\n', b'{"x": 1', b'{\n "x": 1\n}\n', b"\x80\x04K\x01.", bytes(9)],
)
def test_a_file_that_is_no_journal_is_refused(path, text):
    path.write_bytes(text)
    assert_refused(path, "not a fastdfo journal")


def test_a_wrong_encoding_or_line_end_is_named(path):
    path.write_text(VERSION_1.read_text(), "utf-16")
    assert_refused(path, "Save it as UTF-8")
    path.write_text(VERSION_1.read_text(), newline="\r")
    assert_refused(path, "Save it with LF")


def test_a_journal_that_is_missing_or_empty(path):
    with pytest.raises(FileNotFoundError):
        read_journal(path)
    path.touch()
    assert len(read_journal(path)) == 0
