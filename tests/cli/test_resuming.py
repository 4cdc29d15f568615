"""Stopping, watching, editing and resuming."""

import json
import signal

import pytest
from matplotlib.image import imread

import fastdfo
from fastdfo.cli.main import main
from fastdfo.cli.running import run_file
from tests.cli.studies import BOWL, is_gone, lines_of, needs_a_shell, start, wait_until, write

pytestmark = needs_a_shell


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_resume_repeats_nothing(tmp_path):
    path = write(tmp_path, f'echo >> "{tmp_path}/calls"\n{BOWL}')
    assert main(["run", str(path), "--maxfev", "5"]) == 1
    result = run_file(path)
    assert result.success and len(lines_of(tmp_path / "calls")) == result.nfev
    assert run_file(path).outputs == result.outputs and len(lines_of(tmp_path / "calls")) == result.nfev


@pytest.mark.parametrize(
    ("edit", "named", "can_be_accepted"),
    [
        ({"template": "{{a}}  {{b}}"}, "the template of in.txt", True),
        ({"script": f"# a remark\n{BOWL}"}, "the copied model.sh", True),
        (
            {"program": 'command = ["sh", "-e", "model.sh"]\ntemplates = { "in.txt" = "in.tpl" }'},
            "the command",
            True,
        ),
        ({"outputs": 'f = { after = "f" }'}, "the output f", True),
        ({"variables": "a = 1\nb = 0"}, "the variables", False),
        ({"goal": 'maximize = "f"'}, "the goal", False),
        ({"limits": "g = { low = 1 }"}, "the limits", False),
    ],
)
def test_an_edit_is_named_and_nothing_is_lost(tmp_path, capsys, edit, named, can_be_accepted):
    path, run = write(tmp_path), tmp_path / "study.run"
    run_file(path, maxfev=4)
    before = contents(run)
    write(tmp_path, **edit)
    assert main(["run", str(path)]) == 2
    assert f"a change in {named}" in capsys.readouterr().err
    assert main(["status", str(path)]) == 0
    assert f"a change in {named}" in capsys.readouterr().out
    assert contents(run) == before
    assert main(["run", str(path), "--accept-edits", "--maxfev", "4"]) == (1 if can_be_accepted else 2)
    assert run_file(path, fresh=True, maxfev=2).nfev == 2
    assert (tmp_path / "study.run.1" / "journal.jsonl").read_bytes() == before[run / "journal.jsonl"]


def test_data_are_known_by_their_numbers(tmp_path):
    path = write(tmp_path, goal='fit = { g = { file = "data.csv", column = "y" } }')
    (tmp_path / "data.csv").write_text("t,y\n0,1.5\n1,2\n")
    run_file(path, maxfev=3)
    (tmp_path / "data.csv").write_text("T;Y\r\n0;1,50\r\n1;2\r\n", "utf-16")
    assert run_file(path, maxfev=4).nfev == 4
    (tmp_path / "data.csv").write_text("t,y\n0,1.6\n1,2\n")
    with pytest.raises(ValueError, match="a change in the data"):
        run_file(path, accept_edits=True)


@pytest.mark.parametrize(
    ("number", "workers"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 1), (9, 1)]
)
def test_a_run_can_be_watched_and_a_signal_leaves_no_process(tmp_path, capsys, number, workers):
    hang = f'test -e "{tmp_path}/go" || test $(wc -l < "{tmp_path}/calls") -le 6 || '
    hang += f'{{ sleep 600 & echo $$ $! >> "{tmp_path}/pids"; wait; }}\n'
    path = write(tmp_path, f'echo >> "{tmp_path}/calls"\n{hang}{BOWL}')
    with start("run", path, "--workers", workers, "--json") as running:
        try:
            wait_until(lambda: lines_of(tmp_path / "pids") or running.poll() is not None)
            assert main(["status", str(path), "--json", "--plot", str(tmp_path / "run.png")]) == 0
            so_far = json.loads(capsys.readouterr().out)
            assert main(["run", str(path), "--fresh"]) == 1
            assert "in use by another run" in capsys.readouterr().err
        finally:
            running.send_signal(number)
        printed, told = running.communicate()
    assert (so_far["status"], so_far["nfev"]) == ("UNFINISHED", 6)
    assert so_far["outputs"]["g"] == pytest.approx(sum(so_far["params"].values()))
    assert imread(tmp_path / "run.png").std() > 0
    if number != 9:
        assert running.returncode == 1 and "Traceback" not in told
        assert json.loads(printed) == so_far
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())), 30)
    (tmp_path / "go").touch()
    result = run_file(path)
    assert result.success and len(lines_of(tmp_path / "calls")) == result.nfev + 1
    assert not list((tmp_path / "study.run" / "work").glob("running*"))


@pytest.mark.parametrize("goal", ['minimize = "f"', 'fit = { g = { file = "data.csv", column = "y" } }'])
def test_status_needs_no_good_evaluation_and_no_program(tmp_path, capsys, monkeypatch, goal):
    (tmp_path / "data.csv").write_text("y\n1\n2\n3")
    path = write(tmp_path, "exit 1", goal=goal, limits="f = { high = 1 }")
    assert main(["run", str(path)]) == 1
    monkeypatch.setenv("PATH", "")
    assert main(["status", str(path), "--json", "--plot", str(tmp_path / "run.svg")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["nfev"], printed["outputs"], printed["success"]) == (0, {}, False)


def test_a_program_beside_the_file_is_found_and_watched(tmp_path):
    program = 'command = ["./model.sh"]\ntemplates = { "in.txt" = "in.tpl" }'
    path = write(tmp_path, f"#!/bin/sh\n{BOWL}", program=program)
    (tmp_path / "model.sh").chmod(0o755)
    assert run_file(path, maxfev=1).outputs["f"] == 5
    write(tmp_path, f"#!/bin/sh -e\n{BOWL}", program=program)
    with pytest.raises(ValueError, match="a change in the program"):
        run_file(path)


def test_status_before_any_run_says_so(tmp_path, capsys):
    assert main(["status", str(write(tmp_path))]) == 1
    assert "has not been run yet" in capsys.readouterr().err


def test_the_version_is_printed():
    assert start("--version").communicate()[0].split() == ["fastdfo", fastdfo.__version__]
