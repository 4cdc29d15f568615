import codecs
import io
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo import JournalError, read_journal
from fastdfo.protocol.batches import Points, Probes
from fastdfo.protocol.evaluation import Evaluation, Failure
from fastdfo.protocol.status import Status
from fastdfo.run.journal.ending import Ending
from fastdfo.run.journal.reader import read
from fastdfo.run.journal.writer import Journal
from tests.journal.outputs import Squares
from tests.run.cases import assert_same, assert_same_history, run

VERSION_1 = Path(__file__).with_name("version-1.jsonl")
VERSION_2 = Path(__file__).with_name("version-2.jsonl")
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def test_version_1_is_read():
    history = read_journal(VERSION_1)
    points = [[1, 2], [1.5, 2], [1, 2.5], [1, 1.5], [0.1, 1e-300], [0.5, -3], [0.25, 0.75], [0.25, 1]]
    assert history.x.tolist() == points
    np.testing.assert_array_equal(history.fun, [5, 6.25, math.nan, 3.25, math.inf, 9.25, 0.625, -math.inf])


def test_version_1_resumes(path):
    path.write_bytes(b"".join(VERSION_1.read_bytes().splitlines(keepends=True)[:3]))
    keywords = {"x0": [1, 2], "bounds": [(0, None), (None, None)], "maxfev": 12}
    result = run(lambda x: x @ x, journal=path, **keywords)
    assert_same(result, run(lambda x: x @ x, **keywords))
    assert_same_history(read_journal(path), result.history)


def write_version_2(path):
    x0 = np.array([1.0, 2.0])
    objective = Squares("constrained", sizes=[1, 1], describe=lambda: {"constraints": (0.0, 1.0)})
    journal = Journal(str(path), x0, np.array([0, -math.inf]), np.full(2, math.inf), objective)
    journal.begin(Points(x0[None]), 0)
    journal.record({0: Evaluation(5.0, np.array([1.5, -0.0]), 0.5)})
    journal.begin(Probes(x0, np.array([0, 1, 0, 1]), np.array([1.5, 2.5, 0.5, 1.5])), 1)
    journal.record(
        {1: Failure("KeyError: '{mesh}{'"), 0: Evaluation(6.25, np.array([1, math.inf])), 3: math.nan}
    )
    journal.mark_restart()
    journal.begin(Points(np.array([[0.1, 1e-300], [0.5, -3.0]])), 4)
    journal.record({1: Evaluation(9.25, np.array([0.25, 0.75])), 0: math.inf})
    fields = {"nit": 2, "fun": 6.25, "x": np.array([1.5, 2.0])}
    journal.mark_end(Ending("0123456789abcdef", Status.MAXFEV, 6, fields))
    journal.close()


def test_version_2_is_what_is_written(path):
    write_version_2(path)
    assert path.read_bytes().splitlines() == VERSION_2.read_bytes().splitlines()


def test_version_2_is_read():
    history, nan = read_journal(VERSION_2), math.nan
    assert history.x.tolist() == [[1, 2], [1.5, 2], [1, 2.5], [1, 1.5], [0.1, 1e-300], [0.5, -3]]
    np.testing.assert_array_equal(history.fun, [5, 6.25, nan, nan, math.inf, 9.25])
    np.testing.assert_array_equal(history.outputs, [[1.5, 0], [1, math.inf], *[[nan, nan]] * 3, [0.25, 0.75]])
    np.testing.assert_array_equal(history.violation, [0.5, 0, nan, nan, nan, 0])
    assert history.failures == {2: "KeyError: '{mesh}{'", 3: "the value is nan", 4: "the value is inf"}


def test_whole_numbers_may_be_saved_with_a_point(path):
    lines = VERSION_2.read_text().splitlines()
    path.write_text("\n".join(json.dumps(json.loads(line, parse_int=float)) for line in lines))
    assert_same_history(read_journal(path), read_journal(VERSION_2))


def test_the_example_in_the_manual_is_a_journal(path):
    page = (Path(__file__).parents[2] / "docs" / "journal.md").read_text("utf-8")
    path.write_text(re.search("```json\n(.*?)```", page, re.DOTALL)[1])
    assert read_journal(path).failures == {2: "KeyError: 'mesh'"}


def test_any_changed_digit_is_noticed():
    text = VERSION_2.read_bytes()
    # The version, and fingerprints that only a run can compare.
    unchecked = re.search(rb'(?<="version":)2', text), re.search(rb'"given":{.*?}', text)
    for digit in re.finditer(rb"\d", text):
        if not any(found.start() <= digit.start() < found.end() for found in unchecked):
            changed = b"%d" % (int(digit[0]) % 9 + 1)
            with pytest.raises(JournalError, match="damaged at line"):
                read(io.BytesIO(text[: digit.start()] + changed + text[digit.end() :]), "changed")


def test_a_value_can_be_amended_on_purpose(path):
    run(journal=path, maxfev=5)
    path.write_text(re.sub(r'"f":[^,]*,"crc":\d+', '"f":-7,"crc":null', path.read_text(), count=1))
    assert run(lambda x: 1 / 0, journal=path, maxfev=5).fun == -7


def test_version_2_can_be_cut_at_any_byte():
    text = VERSION_2.read_bytes()
    for size in range(len(text)):
        whole_lines = text[: size + 1].count(b"\n")
        for saved in b"", b"\r\n":
            contents = read(io.BytesIO(text[:size] + saved * (whole_lines > 0)), "cut").contents
            counted = sum(line.startswith(b'{"k"') for line in text.splitlines()[:whole_lines])
            assert (contents.count if contents else 0) == counted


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
    assert max(map(len, path.read_bytes().splitlines()[4:-1])) <= 72 + len(',"crc":4294967295')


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
        lambda text: re.sub(rb"(\d)\.0\b(?=[,\]])", rb"\1", text).replace(b"0.1,", b"1.0e-01,"),
    ],
    ids=[
        "bom",
        "crlf",
        "blank",
        "unended",
        "field",
        "torn",
        "torn-then-saved",
        "zeros",
        "respaced",
        "respelt",
    ],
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
        (1, '{"format":"fastdfo journal","version":3,"n":3}', "version 3.*Upgrade"),
        (1, '{"format":"fastdfo journal","version":1,"n":-3}', 'line 1: "n"'),
        (2, '{"x0":[0.1,0.2],"lower":null,"upper":null}', 'line 2: "x0" should be a list of 3'),
        (
            2,
            '{"x0":[0.1,0.2,0.3],"lower":null,"upper":null,"kind":"game"}',
            'line 2: "kind" should be one of',
        ),
        (
            2,
            '{"kind":"plain","x0":[0.1,0.2,0.3],"lower":[0.1,null,0],"upper":null,"crc":null}',
            'line 8: "xi" lies outside',
        ),
        (3, '{"k":0,"x":[0.1,0.2,0.3],"f":4}', 'line 3: "crc" should be .* missing'),
        (3, '{"k":0,"x":[0.1,0.2,0.3],"f":4,"outputs":[2],"crc":null}', 'line 3: it has "outputs", but'),
        (3, '{"k":0,"x":[0.1,0.2,0.3],"f":"NaN","failure":7}', 'line 3: "failure" should be a string'),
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
