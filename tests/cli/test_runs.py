"""Whole runs of small programs."""

import json
import os

import numpy as np
import pytest

import fastdfo
from fastdfo import run_file
from fastdfo.cli import folders, process
from fastdfo.cli.main import main
from tests.cli.studies import BOWL, is_gone, lines_of, needs_a_shell, wait_until, write

pytestmark = needs_a_shell
LINE = """awk '{ print "t y"; for (t = 0; t < 6; t++) printf "%d %.17g\\n", t, $1 + $2 * t }' in.txt\n"""
FIT = {
    "outputs": 'y = { column = "y" }',
    "goal": 'fit = { y = { file = "data.csv", column = "y", sigma = "error" } }',
}


def logged(tmp_path, script=BOWL):
    return f'cat in.txt >> "{tmp_path}/calls"\n{script}'


def calls(tmp_path):
    return np.array([line.split() for line in lines_of(tmp_path / "calls")], float)


def test_a_run_is_that_of_minimize_and_leaves_its_files(tmp_path, capsys):
    home = tmp_path / "mon modèle; $HOME"
    assert main(["run", str(write(home)), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    direct = fastdfo.minimize(
        lambda p: (p["a"] - 1) ** 2 + (p["b"] - 2) ** 2, {"a": 0, "b": 0}, backend="numpy"
    )
    assert printed["params"] == pytest.approx({"a": 1, "b": 2}) == direct.params
    assert (printed["success"], printed["status"]) == (True, "CONVERGED")
    assert printed["outputs"] == pytest.approx({"f": 0, "g": 3})
    run = home / "study.run"
    assert json.loads((run / "result.json").read_text()) == printed
    assert len(fastdfo.read_journal(run / "journal.jsonl")) == printed["nfev"]
    assert (run / "best" / "in.txt").read_text() == "{a} {b}\n".format(**printed["params"])
    assert len(os.listdir(run / "work")) <= folders.MOST_CANDIDATES + folders.MOST_REPEATS + 2


def test_limits_hold_and_a_maximum_is_found(tmp_path, capsys):
    path = write(tmp_path, goal='maximize = "g"', limits="f = { high = 2 }")
    result = run_file(path)
    assert result.success and result.params == pytest.approx({"a": 2, "b": 3}, abs=1e-3)
    assert result.outputs == pytest.approx({"f": 2, "g": 5}) and result.fun == -result.outputs["g"]
    assert main(["status", str(path)]) == 0
    printed = capsys.readouterr().out
    assert f"evaluations: g = {result.outputs['g']:.8g}" in printed and "at most 2: " in printed
    assert run_file(path, fresh=True, f_target=4.0).outputs["g"] >= 4


def test_a_tiny_limit_is_not_lost_in_the_tolerance(tmp_path):
    path = write(tmp_path, BOWL.replace("$1 + $2", "1e-12 * ($1 + $2)"), limits="g = { high = 1e-12 }")
    assert run_file(path).params == pytest.approx({"a": 0, "b": 1}, abs=1e-3)


def test_a_broken_limit_is_named(tmp_path):
    result = run_file(write(tmp_path, limits="g = { high = 9 }\nf = { high = -1 }"), maxfev=30)
    assert not result.success and "the limit on f by" in result.message


def test_a_limit_on_a_column_holds_for_every_row(tmp_path):
    (tmp_path / "data.csv").write_text("y,error\n" + "".join(f"{t},1\n" for t in range(6)))
    result = run_file(write(tmp_path, LINE, limits="y = { low = 0.5, high = 4 }", **FIT))
    assert result.outputs["y"][[0, -1]] == pytest.approx([0.5, 4], abs=1e-6)


def test_a_fit_weighs_its_rows_and_leaves_out_empty_ones(tmp_path, capsys):
    rows = ["0;1,1;0,1", "1;2,9;0,2", "2;;0,1", "", "3;7,2;0,1", "4;8,8;0,4", "5;11,1;"]
    (tmp_path / "data.csv").write_text("\r\n".join(["Run 7;;", "T;Y;Error", *rows]), "utf-8-sig")
    path = write(tmp_path, LINE, **FIT)
    assert main(["run", str(path)]) == 0
    assert "2 rows were left out of data.csv" in capsys.readouterr().out
    (b, a), covariance = np.polyfit([0, 1, 3, 4], [1.1, 2.9, 7.2, 8.8], 1, w=[10, 5, 10, 2.5], cov=True)
    assert main(["status", str(path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["params"] == pytest.approx({"a": a, "b": b})
    assert [printed["stderr"][name] for name in "ba"] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (range(5), "6 rows, but data.csv has 5"),
        (range(5, -1, -1), "Row 1 of y has t = 0, but that of data.csv has 5"),
    ],
)
def test_rows_that_do_not_pair_up_stop_the_start(tmp_path, times, message):
    (tmp_path / "data.csv").write_text("t,y,error\n" + "".join(f"{t},1,1\n" for t in times))
    with pytest.raises(RuntimeError, match=message):
        run_file(write(tmp_path, LINE, **FIT))


def test_values_reach_the_program_as_text(tmp_path):
    odd = "x y; $(touch hit) `touch hit` {{n}}"
    script = f'printf "%s\\n" "$1" >> "{tmp_path}/calls"; test "$1" = plain\n'
    script += """echo '{"f":' $((($2 - 3) * ($2 - 3) - $?)) '}'"""
    variables = f'word = {{ choices = ["plain", "{odd}"] }}\nn = {{ start = 0, integer = true }}'
    program = 'command = ["sh", "model.sh", "{{word}}", "{{n}}"]'
    result = run_file(
        write(tmp_path, script, variables=variables, program=program, outputs='f = { key = "f" }')
    )
    assert result.params == {"word": odd, "n": 3}
    assert set(lines_of(tmp_path / "calls")) == {"plain", odd}
    assert not list(tmp_path.rglob("hit"))


def test_a_variable_on_a_grid_has_no_standard_error(tmp_path, capsys):
    (tmp_path / "data.csv").write_text("y,error\n" + "".join(f"{t * t},1\n" for t in range(6)))
    assert main(["run", str(write(tmp_path, LINE, "{{a:.1f}} {{b:12.5E}}", **FIT)), "--json"]) == 0
    errors = json.loads(capsys.readouterr().out)["stderr"]
    assert errors["a"] is None and errors["b"] == pytest.approx(0.368, rel=0.02)


def test_a_format_of_few_decimals_makes_a_grid_that_the_journal_records(tmp_path):
    variables = "a = { start = 0.123, low = -0.555, high = 0.777 }\nb = 0"
    result = run_file(write(tmp_path, logged(tmp_path), "{{a:6.2f}} {{b:.1f}}\n", variables=variables))
    assert result.params == {"a": 0.77, "b": 2.0}
    assert np.array_equal(fastdfo.read_journal(tmp_path / "study.run" / "journal.jsonl").x, calls(tmp_path))
    assert calls(tmp_path)[0].tolist() == [0.12, 0]


@pytest.mark.parametrize("digits", [2, 5])
def test_a_format_of_few_digits_gives_a_result_that_the_program_got(tmp_path, digits):
    template = f"{{{{a:12.{digits}E}}}} {{{{b:12.{digits}E}}}}\n"
    script = logged(tmp_path, BOWL.replace("- 1)", "- 1 / 3)"))
    result = run_file(
        write(tmp_path, script, template, variables="a = 1\nb = { start = 1, high = 1.7777777 }")
    )
    assert result.x.tolist() in calls(tmp_path).tolist()
    assert np.array_equal(fastdfo.read_journal(tmp_path / "study.run" / "journal.jsonl").x, calls(tmp_path))
    assert calls(tmp_path)[:, 1].max() <= 1.7777777
    assert result.x == pytest.approx([1 / 3, 1.7777777], abs=10.0**-digits)
    assert (tmp_path / "study.run" / "best").exists()


def test_under_strong_noise_the_trusted_point_has_its_files(tmp_path):
    draws = np.random.default_rng(0).normal(scale=0.1, size=200)
    (tmp_path / "draws").write_text("".join(f"{draw}\n" for draw in draws))
    draw = f'noise=$(sed -n "$(($(wc -l < "{tmp_path}/calls")))p" "{tmp_path}/draws")\n'
    script = draw + BOWL.replace("awk", "awk -v noise=$noise").replace("^2,", "^2 + noise,")
    result = run_file(write(tmp_path, logged(tmp_path, script)), maxfev=200)
    assert result.fun_error > 0 and result.outputs == {"f": result.fun, "g": result.x.sum()}
    assert (tmp_path / "study.run" / "best" / "in.txt").read_text().split() == list(map(str, result.x))


def test_outputs_of_few_digits_are_normal(tmp_path):
    result = run_file(write(tmp_path, BOWL.replace("%.17g", "%.3e").replace("^2,", "^2 + 1,")))
    assert result.success and result.outputs["f"] == 1


@pytest.mark.parametrize("run", ["+", "+workers = 2\nbatch_size = 2"])
def test_a_start_that_fails_stops_at_once(tmp_path, capsys, run):
    path = write(tmp_path, logged(tmp_path, f"{BOWL}echo no licence >&2; exit 3"), run=run)
    assert main(["run", str(path)]) == 1
    told = capsys.readouterr().err
    folder = told.partition("Its files are in ")[2].splitlines()[0]
    assert "status 3" in told and "no licence" in told and "Traceback" not in told
    assert lines_of(tmp_path / folder / "in.txt") == ["0.0 0.0"]
    assert len(calls(tmp_path)) <= (3 if "workers" in run else 1)
    write(tmp_path, run=run)  # once it is mended, no old failure stands in the way
    assert not run_file(path, workers=1, maxfev=3).failures


@pytest.mark.parametrize(
    ("failure", "reason"),
    [
        ("echo f = 0; echo g = 0; echo oh dear >&2; exit 1", "status 1; standard error ends with 'oh dear'"),
        ("echo 'f = *****'; exit", "in the line 'f = *****'"),
        ("exit 0", "no line has 'f ='"),
        ("kill -9 $$", "was ended by SIGKILL"),
    ],
)
def test_a_failure_is_skipped_and_few_are_kept(tmp_path, monkeypatch, failure, reason):
    monkeypatch.setattr(folders, "MOST_FAILED", 2)
    result = run_file(
        write(tmp_path, f"awk '{{ exit $1 > 0.9 }}' in.txt || {{ {failure}; }}\n{BOWL}"), maxfev=40
    )
    assert len(result.failures) > 2 and all(reason in told for told in result.failures.values())
    assert 0.5 < result.params["a"] <= 0.9
    assert len(os.listdir(tmp_path / "study.run" / "failed")) == 2


def test_retries_start_from_a_fresh_folder(tmp_path):
    script = f'test -e dirt && exit 2; touch dirt; odd="{tmp_path}/odd"\n'
    script += 'rmdir "$odd" || { mkdir "$odd"; exit 1; }\n'
    result = run_file(write(tmp_path, logged(tmp_path, script + BOWL), program="+retries = 1"), maxfev=4)
    assert not result.failures and len(calls(tmp_path)) == 8


def test_an_old_output_in_a_copied_folder_is_not_read(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "out").write_text("f = 1")
    path = write(tmp_path, "", program='+copy = ["case"]', outputs='f = { file = "case/out", after = "f" }')
    with pytest.raises(RuntimeError, match="case/out: there is no such file"):
        run_file(path)


def test_copies_and_links_leave_their_sources_alone(tmp_path):
    for name in "case", "mesh":
        (tmp_path / name).mkdir()
    (tmp_path / "mesh" / "nodes").write_text("kept")
    for name in "in", "other":
        (tmp_path / "case" / name).symlink_to(tmp_path / "mesh" / "nodes")
    program = (
        'command = ["sh", "model.sh"]\ntemplates = { "case/in" = "in.tpl" }\ncopy = ["case"]\nlink = ["mesh"]'
    )
    script = (
        f"set -e; grep -q kept mesh/nodes; echo new > case/other; cp case/in in.txt; chmod 500 case\n{BOWL}"
    )
    assert not run_file(write(tmp_path, script, program=program), maxfev=8).failures
    assert (tmp_path / "mesh" / "nodes").read_text() == "kept"
    assert not list((tmp_path / "study.run" / "work").glob("running*"))


def test_standard_input_is_closed_and_a_flood_blocks_nothing(tmp_path):
    flood = "cat; yes | head -c 5000000; yes | head -c 5000000 >&2\n"
    assert run_file(write(tmp_path, flood + BOWL), maxfev=1).outputs == {"f": 5, "g": 0}


def test_printing_without_end_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "MOST_PRINTED", 2**21)
    with pytest.raises(RuntimeError, match="printed over 2 MB"):
        run_file(write(tmp_path, "yes"))
    (kept,) = (tmp_path / "study.run" / "failed").glob("*/fastdfo-stdout.txt")
    assert kept.stat().st_size == folders.PRINTED_KEPT


@pytest.mark.parametrize("has_pidfd", [True, False])
def test_a_timeout_ends_all_that_the_program_started(tmp_path, monkeypatch, has_pidfd):
    if not has_pidfd:
        monkeypatch.delattr(os, "pidfd_open", raising=False)
    with pytest.raises(RuntimeError, match="timeout of 1 s"):
        run_file(write(tmp_path, f'sleep 600 & echo $! > "{tmp_path}/pid"; wait', run="timeout = 1"))
    wait_until(lambda: is_gone((tmp_path / "pid").read_text()), 30)


def test_what_a_program_leaves_in_the_background_is_ended(tmp_path):
    run_file(write(tmp_path, f'sleep 600 & echo $! > "{tmp_path}/pid"\n{BOWL}'), maxfev=1)
    wait_until(lambda: is_gone((tmp_path / "pid").read_text()), 30)


def test_a_dask_scheduler_runs_the_programs(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(protocol="tcp", host="127.0.0.1", **options) as cluster:
        run = f'+scheduler = "{cluster.scheduler_address}"\nbatch_size = 2\nmaxfev = 10'
        result = run_file(write(tmp_path, run=run))
        with pytest.raises(RuntimeError, match="The start failed"):
            run_file(write(tmp_path / "bad", "exit 1", run=run))
    alone = run_file(write(tmp_path / "alone"), batch_size=2, maxfev=10)
    assert (result.params, result.outputs) == (alone.params, alone.outputs)


@pytest.mark.parametrize(
    ("script", "status", "told"),
    [
        (
            BOWL,
            0,
            ["     1  0.0 0.0", "standard output: 'f = 5'", "The start took", "same outputs twice", "Every"],
        ),
        ("echo f = $$; echo g = 1", 0, ["these differ: f by", "g did not change"]),
        (f"grep -q '^0.0 ' in.txt && {BOWL}", 1, ["A point a few percent from the start failed"]),
    ],
)
def test_check_shows_what_was_read_and_what_is_amiss(tmp_path, capsys, script, status, told):
    assert main(["check", str(write(tmp_path, logged(tmp_path, script)))]) == status
    printed = capsys.readouterr().out
    assert [text for text in told if text not in printed] == []
    first, again, moved = calls(tmp_path)
    assert (first == again).all() and (first != moved).all()
    assert os.listdir(tmp_path / "study.run") == ["check"]
