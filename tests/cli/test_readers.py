"""Numbers, JSON, tables and templates: each is read rightly or refused, whatever the text."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdfo.cli.declarations import Rounding
from fastdfo.cli.errors import Unreadable
from fastdfo.cli.numbers import as_number
from fastdfo.cli.outputs import After, Column, Key
from fastdfo.cli.tables import read_table
from fastdfo.cli.templates import Template
from fastdfo.cli.text import decode, read_bytes

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def after(text, label="energy =", occurrence=None):
    return After("", label, occurrence).read(text).value


@pytest.mark.parametrize(
    ("token", "value"),
    [
        ("1.0D+03", 1000.0),
        ("3.78-101", 3.78e-101),
        ("-0.5+123", -0.5e123),
        ("1d-3", 1e-3),
        (".5", 0.5),
        ("5.", 5.0),
        ("+7", 7.0),
        ("−2.5", -2.5),
        ("2.5 J", 2.5),
        ("2.5, and more", 2.5),
        ("2.5,3.5", 2.5),
        ("2.5;", 2.5),
        ("2.5.", 2.5),
        ("[2.5]", 2.5),
        ("12, 13", 12.0),
    ],
)
def test_a_number_is_a_whole_token(token, value):
    assert after(f"step 1\nenergy = {token}\n") == value


@pytest.mark.parametrize(
    "token",
    [
        *(
            "*****",
            "NaN",
            "-inf",
            "Infinity",
            "1e999",
            "1.#QNAN",
            "",
            "1.5k",
            "3.5mW",
            "12%",
            "3,14",
            "1,234.5",
        ),
        *(
            "1.5-2.5",
            "2024-101",
            "1.2.3",
            "1e",
            "1e+",
            "1_000",
            "0x1p3",
            "٣",
            "1/3",
            "12:30",
            "1'000",
            "1.5-10",
        ),
    ],
)
def test_anything_else_fails_and_the_reason_quotes_the_line(token):
    with pytest.raises(Unreadable) as fault:
        after(f"energy = {token}\n42\n")
    assert repr(f"energy = {token}".strip()) in str(fault.value)


def test_the_text_is_found_as_whole_words_across_any_blanks():
    text = "total_energy = 1\nenergy2 = 2\nenergy \t  = 3\nlong name=4\nx1 5\nx10 6\nTOTAL\n   7"
    assert after(text) == 3
    assert [after(text, label) for label in ("long name =", "long   name", "x1", "TOTAL\n")] == [4, 4, 5, 7]
    with pytest.raises(Unreadable, match=r"no line has 'x'; the last is '7'"):
        after(text, "x")


def test_a_text_that_comes_twice_needs_an_occurrence():
    text = "energy = 1\nenergy = 2\nenergy = 3\n"
    assert (after(text, occurrence="first"), after(text, occurrence="last")) == (1, 3)
    with pytest.raises(Unreadable, match="more than once, in 'energy = 1' and 'energy = 2'"):
        after(text)
    with pytest.raises(Unreadable, match="NaN"):  # and not the last good one
        after(text + "energy = NaN", occurrence="last")


@given(FLOATS, st.sampled_from(["", ".17e", ".17E", "+.17g", "30.17e", ".6f"]))
def test_what_python_prints_reads_back(value, form):
    text = format(value, form)
    assert after(f"energy ={text}") == float(text)
    assert as_number(text.strip().replace("E", "D")) == float(text)


def test_keys_go_down_through_objects_and_lists():
    text = '{"a": {"b": [1, {"c": 2.5}], "x.y": "1D1"}, "v": [1, 2]}'
    assert [Key("", key).read(text).value for key in ("a.b.0", "a.b.-1.c", "a.x.y")] == [1, 2.5, 10]
    assert Key("", "v").read(text).value.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *(
            (f'{{"drag": {value}}}', "not a finite number")
            for value in ("NaN", "null", "true", "1e999", "[]", '"a"')
        ),
        ('{"darg": 1}', "Did you mean 'darg'"),
        ('{"drag": 1, "drag": 2}', "more than once"),
        ('{"drag": 1', "not JSON at line 1"),
        pytest.param('{"drag": ' + "9" * 5000 + "}", "not a finite number", id="long"),
        pytest.param("[" * 100_000, "too deeply", id="deep"),
    ],
)
def test_json_without_the_number_is_refused(text, reason):
    with pytest.raises(Unreadable, match=reason):
        Key("", "drag").read(text)


@settings(max_examples=300)
@given(
    rows=st.lists(st.tuples(FLOATS, FLOATS), min_size=1, max_size=5),
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " ", "    "]),
    commas=st.booleans(),
    quotes=st.booleans(),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Höhe against time\n", "# time and höhe\n", "sep=;\n", "3 runs of höhe\n\n"]),
    mark=st.sampled_from(["", "# "]),
    gaps=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    rows, separator, commas, quotes, case, title, mark, gaps, ending, encoding
):
    def line(*cells):
        needs_quotes = quotes or (commas and "," in separator)
        return separator.join(f'"{cell}"' if needs_quotes else cell for cell in cells) + "\n"

    numbers = [[f"{value:.16e}".replace(".", "," if commas else ".") for value in row] for row in rows]
    gap = f"\n{separator}{separator}\n" if gaps else ""
    text = title + mark + line(*map(case, ("time", "note", "höhe"))) + gap
    text += gap.join(line(time, "ok", height) for time, height in numbers) + gap
    text = decode(text.replace("\n", ending).encode(encoding))
    assert read_table(text, ["Höhe", "time"]).values.tolist() == [[b, a] for a, b in rows]
    assert Column("", "höhe").read(text).value.tolist() == [b for _, b in rows]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("y\n1,5\n\n2", [1.5, 2]),
        ("t;y\n1;1,234", [1.234]),
        ("t\ty\n0,5\t1,234", [1.234]),
        ("t,y\n[s],[mV]\n0,1", [1]),
        ("| t | y |\n|---|---|\n| 0 | 1 |", [1]),
        ("solving for y now\n t  y\n--- ---\n 0  1.0D+00\n 1  2.5-101\n\nAll done in 3 s", [1, 2.5e-101]),
        ("Y,y\n1,2", [2]),
        ("t,y,note\n0,1,\n1,,x\n2\n3,4", [1, math.nan, math.nan, 4]),
        ('name,y\n"a, b",1\nc,2', [1, 2]),
    ],
)
def test_tables_in_other_forms(text, values):
    assert np.array_equal(read_table(text, ["y"]).values[:, 0], values, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("t y\n0 1\n1 *****", r"line 3 has '\*\*\*\*\*' for y"),
        ("t y\n0 NaN\n1 2", "line 2 has 'NaN'"),
        ("y\n1\nNaN", "line 3 has 'NaN'"),
        ("y\n1\n#DIV/0!", "line 3 has '#DIV/0!'"),
        ("y\n1\n-\n2", "line 3 has '-'"),
        ("y\n1\nNA", "line 3 has 'NA'"),
        ("t y z\n0 1.5-2.5", "line 2 has 2 cells"),
        ("t,y\n0,1,5", "line 2 has 3 cells"),
        ("t,y\n0,1\n1", "line 3 has nothing for y"),
        ("t\ty\n0\t1,234", "line 2 has '1,234'"),
        ("t;y\n0,5;1.234", "line 2 has '1.234'"),
        ("t;y\n0;1.234,5", "line 2 has '1.234,5'"),
        ("t y\n0 1\nt y\n0 2", "line 3 has 'y'"),
        ("t y\n0 1\nWarning: the step was cut\n1 2", "line 3 has 5 cells"),
        ("y,y\n1,2", "twice"),
        ("t,yy\n1,2", "Did you mean 'yy'"),
        ("t,y\n", "no rows follow"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, reason):
    with pytest.raises(Unreadable, match=reason):
        Column("", "y").read(text)


def test_placeholders_are_filled_once_and_other_braces_stay():
    template = Template.of(
        '{"a":{{ a }}} {{{n:3d}}} {{a:12.5E}} {{a:.1D}} {{v}} {{v[1]}} {{s}} {{b}} {{"{{"}}1}}'
    )
    params = {"a": 0.25, "n": 7, "v": np.array([0.1, 1 / 3]), "s": "{{a}}", "b": True}
    expected = (
        '{"a":0.25} {  7}  2.50000E-01 2.5D-01 0.1 0.3333333333333333 0.3333333333333333 {{a}} true {{1}}'
    )
    assert template.fill(params) == expected


def test_a_template_keeps_bytes_that_are_not_utf8():
    filled = Template.of_file(b"\xef\xbb\xbf\xb5m\r\n{{a}}").fill({"a": 1})
    assert filled.encode(errors="surrogateescape") == b"\xb5m\r\n1"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("\n{{a}", "line 2 has '{{a}'"),
        ("{{}}", "no placeholder"),
        ("{{a:E12.5}}", "a format is like"),
        ("{{a:999999999f}}", "a format is like"),
        ("{{a:5.2f}}", "no room for 123.25"),
        ("{{a:.1f}}", "would write 123.25 as 123.2"),
    ],
)
def test_a_template_that_would_mislead_is_refused(text, reason):
    with pytest.raises(Unreadable, match=reason):
        Template.of(text).fill({"a": 123.25})


@given(st.floats(-1e300, 1e300), st.integers(0, 20), st.sampled_from("eEDfg"))
def test_a_rounded_value_is_written_exactly(value, digits, kind):
    (placeholder,) = Template.of(f"{{{{x:.{digits}{kind}}}}}").placeholders
    rounding = Rounding(placeholder.decimals, placeholder.significant)
    rounded = rounding(value)
    assert float(placeholder.spell(rounded).replace("D", "E")) == rounded == rounding(rounded)


PIECES = [*'y1.,;-+eD*#"\t\n\r\0 {}[]:=|', "y =", "{{", "}}", "nan", '"y"', "é", "\x85"]


@settings(max_examples=500)
@given(st.one_of(st.binary(), st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode)))
def test_any_bytes_give_finite_numbers_or_a_reason(raw):
    for output in After("", "y"), After("", "y =", "last"), Key("", "y"), Key("", "0.y"), Column("", "y"):
        with contextlib.suppress(Unreadable):
            assert np.isfinite(output.read(decode(raw)).value).all()
    with contextlib.suppress(Unreadable):
        template = Template.of_file(raw)
        assert "{{" not in template.fill({p.name: 1.0 for p in template.placeholders}) or b'"{{"' in raw


def test_a_file_past_its_limit_is_not_read(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    with pytest.raises(Unreadable, match="the limit is 1 MB"):
        read_bytes(tmp_path / "big", 2**20)
