"""A fault in the file is named before the program first runs."""

import contextlib
import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fastdfo.cli.errors import StudyError
from fastdfo.cli.main import main
from fastdfo.cli.study import read_study
from tests.cli.studies import TABLES, needs_a_shell, write

pytestmark = needs_a_shell
TEMPLATES = 'templates = { "in.txt" = "in.tpl" }'
COMMAND = 'command = ["sh", "model.sh"]'


def fit(entry):
    return {"goal": f'fit = {{ f = {{ file = "data.csv", {entry} }} }}'}


FAULTS = [
    ({"limit": "g = { low = 1 }"}, "unknown table 'limit'. Did you mean 'limits'?"),
    ({"goal": ""}, "The table goal is missing"),
    ({"goal": "minimize = "}, "not valid TOML"),
    ({"goal": 'minimise = "f"'}, "Did you mean 'minimize'?"),
    ({"goal": 'minimize = "F"'}, "Did you mean 'f'?"),
    ({"goal": '+maximize = "g"'}, "has minimize and maximize"),
    (
        {"variables": "a = 0\nb = { strat = 1 }"},
        "variables.b has the unknown key 'strat'. Did you mean 'start'?",
    ),
    ({"variables": 'a = 0\nb = "1"'}, "variables.b must be a number"),
    ({"variables": "a = 0\nb = { start = 5, high = 1 }"}, "'b' starts at 5.0, outside its limits"),
    ({"variables": "a = 0\nb = { start = 1, integer = true, log = true }"}, "unknown key 'log'"),
    ({"variables": "+c = 1"}, "Nothing uses the variable c."),
    ({"variables": "a = 0\nb = [1, 2]", "template": "{{a}} {{b[0]}}"}, "Nothing uses the variable b[1]."),
    ({"variables": "a = 0\nb = [1, 2]", "template": "{{a}} {{b[2]}}"}, "b has the entries 0 to 1"),
    ({"variables": "a = 0\nwidth = 1", "template": "{{a}} {{widht}}"}, "Did you mean 'width'?"),
    ({"variables": "a = 0\nb = { choices = [1, 1.25] }", "template": "{{a}} {{b:.1f}}"}, "1.25 as 1.2"),
    ({"variables": "a = 0\nb = { start = 1, step = 0.25 }", "template": "{{a}} {{b:.1f}}"}, "1.25 as 1.2"),
    (
        {"variables": "a = 0\nb = { low = 0.01, high = 0.02 }", "template": "{{a}} {{b:.1f}}"},
        "no value within",
    ),
    ({"variables": "a = 0\nb = 1234", "template": "{{a}} {{b:5.2f}}"}, "no room for 1234.00"),
    ({"program": f'command = "sh model.sh"\n{TEMPLATES}'}, '["sh", "model.sh"]'),
    (
        {"program": f'command = ["awkk"]\n{TEMPLATES}'},
        "neither on the PATH nor beside this file. Did you mean 'awk'?",
    ),
    ({"program": f'command = ["./model.sh"]\n{TEMPLATES}'}, "is not executable"),
    ({"program": f'command = ["{{{{a}}}}"]\n{TEMPLATES}'}, "cannot have a placeholder"),
    ({"program": f'{COMMAND}\ntemplates = {{ "in.txt" = "in.tlp" }}'}, "Did you mean 'in.tpl'?"),
    ({"program": f'{COMMAND}\ntemplates = {{ in.txt = "in.tpl" }}'}, "in quotes"),
    ({"program": f'{COMMAND}\ntemplates = {{ "in.txt" = "C:\\Users\\in.tpl" }}'}, "in single quotes"),
    *(
        (
            {"program": f"{COMMAND}\ntemplates = {{ '{name}' = 'in.tpl' }}"},
            "within the evaluation's own folder",
        )
        for name in ("../in.txt", "/in.txt", "a/../../in.txt", "..\\in.txt", "C:in.txt", ".")
    ),
    (
        {"program": f'{COMMAND}\ntemplates = {{ "case/in" = "in.tpl" }}\nlink = ["case"]'},
        "through the link case",
    ),
    ({"program": f'{COMMAND}\ntemplates = {{ "in.tpl" = "in.tpl" }}\nlink = ["in.tpl"]'}, "through the link"),
    (
        {"program": '+link = ["case"]', "outputs": 'f = { file = "case/out", after = "f" }'},
        "through the link",
    ),
    (
        {"program": '+copy = ["data.csv"]', "outputs": 'f = { file = "data.csv", column = "y" }'},
        "old numbers",
    ),
    ({"program": '+copy = ["."]'}, "holds the run's own folder"),
    ({"program": "+retries = -1"}, "retries must be from 0"),
    ({"outputs": 'f = { file = "../data.csv", after = "f" }'}, "within the evaluation's own folder"),
    ({"outputs": 'f = { after = "f", key = "f" }'}, "just one of after, key, column"),
    ({"outputs": 'f = { after = " " }'}, "neither blank"),
    ({"outputs": 'f = { after = "f", occurrence = "2nd" }'}, '"first" or "last"'),
    ({"limits": "h = { low = 1 }"}, "unknown output 'h'. There are: f, g."),
    ({"limits": "g = { low = 2, high = 1 }"}, "no number lies within"),
    (fit('column = "heigth"'), "Did you mean 'height'?"),
    (fit('column = "height", sigma = "t"'), "line 2 has 0 for t, which must be above 0"),
    (fit('column = "height", sigma = 0'), "sigma must be finite and above 0"),
    ({"run": "maxfevs = 1"}, "run has the unknown key 'maxfevs'. Did you mean 'maxfev'?"),
    ({"run": 'schedular = "x"'}, "Did you mean 'scheduler'?"),
    ({"template": "{{a}} {{b:10}}"}, "{{b:10}} has no room"),
    ({"run": "workers = 0"}, "workers must be at least 1"),
    ({"run": "timeout = -1"}, "timeout must be above 0"),
    ({"run": 'journal = "../elsewhere"'}, "run.journal cannot be given"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_and_nothing_runs(tmp_path, capsys, changes, message):
    (tmp_path / "case").mkdir()
    (tmp_path / "data.csv").write_text("t,height\n0,1\n")
    path = write(tmp_path, **changes)
    assert main(["run", str(path), "--json"]) == 2
    printed = capsys.readouterr()
    assert printed.err.startswith(f"{path}: ") and message in printed.err
    assert json.loads(printed.out)["success"] is False
    assert not (tmp_path / "study.run").exists()


def test_a_wrong_option_of_the_method_is_a_fault(tmp_path, capsys):
    assert main(["run", str(write(tmp_path, run='method = "powell"\ndrop = "all"'))]) == 2
    assert "In the table run: drop must be one of" in capsys.readouterr().err


def test_a_missing_file_is_a_fault(tmp_path, capsys):
    assert main(["check", str(tmp_path / "none.toml")]) == 2
    assert "no such file" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_may_have_been_saved_on_windows(tmp_path, encoding):
    (tmp_path / "modèle").mkdir()
    (tmp_path / "modèle" / "in.tpl").write_text("{{a}} {{é}}", "utf-8")
    program = f"{COMMAND}\ntemplates = {{ 'cas\\in.txt' = 'modèle\\in.tpl' }}"
    path = write(tmp_path, variables='a = 1\n"é" = 2', program=program)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    study = read_study(path)
    assert study.inputs.templates["cas/in.txt"].fill(study.start) == "1.0 2.0"


KEYS = (
    "a b f g start low high log step fixed integer choices ordered command templates copy link retries file "
)
KEYS += "after key column occurrence minimize fit sigma maxfev timeout workers f_target method seed noise"
WORDS = ["", "f", "sh", "in.tpl", "{{a}}", "{{", "..", "/", "\\u0000", "é" * 200, "data.csv"]
ATOMS = [
    "0",
    "1",
    "-1",
    "0.5",
    "1e308",
    "nan",
    "inf",
    "true",
    "9" * 400,
    "2020-01-01",
    *(f'"{w}"' for w in WORDS),
]
VALUES = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=3).map(
            lambda table: f"{{ {', '.join(f'{key} = {value}' for key, value in table.items())} }}"
        )
    ),
    max_leaves=4,
)
PLACES = [
    *(
        (name, f"+{key} = %s")
        for name in TABLES
        for key in KEYS.split()
        if f"\n{key} =" not in f"\n{TABLES[name]}"
    ),
    *(
        ("variables", f"a = 0\nb = {{ start = 1, {key} = %s }}")
        for key in KEYS.split()[5:13]
        for _ in range(5)
    ),
    *[
        ("variables", "a = 0\nb = %s"),
        ("outputs", "f = %s"),
        ("limits", "g = %s"),
        ("goal", "fit = { f = %s }"),
    ]
    * 10,
    *[("program", f"command = %s\n{TEMPLATES}"), ("program", f"{COMMAND}\ntemplates = %s")] * 10,
]


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(PLACES), VALUES, st.sampled_from(["", ":.2f", ":.2e", ":d"]))
def test_any_value_anywhere_is_taken_or_named(tmp_path, place, value, form):
    path = write(tmp_path, template=f"{{{{a}}}} {{{{b{form}}}}}", **{place[0]: place[1] % value})
    with contextlib.suppress(StudyError):
        assert {"a", "b"} <= set(read_study(path).start)
