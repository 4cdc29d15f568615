"""The examples that the command line runs."""

import json
import os
import shutil
import sys
import tomllib

import pytest

import fastdfo
from fastdfo.cli.main import main
from tests.cli.studies import ROOT, lines_of, start, wait_until
from tests.examples.test_lynx_hare import FIT, MINIMUM


def copy_of(tmp_path, *names):
    for name in names:
        shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=shutil.ignore_patterns("*.run*"))
    return tmp_path / names[0] / f"{names[0]}.toml"


def test_the_program_is_fitted_to_the_pelts(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)  # past any slow shim
    assert main(["run", str(copy_of(tmp_path, "pelts", "data")), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed["params"].values()) == pytest.approx(FIT, rel=1e-3)
    assert 2 * printed["cost"] == pytest.approx(MINIMUM, rel=1e-6)
    assert all(0 < printed["stderr"][name] < value / 4 for name, value in printed["params"].items())


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_amplifier_is_designed_on_several_workers_through_a_kill(tmp_path):
    path = copy_of(tmp_path, "amplifier")
    journal = tmp_path / "amplifier" / "amplifier.run" / "journal.jsonl"
    arguments = "run", path, "--json", "--workers", 2, "--batch-size", 2
    with start(*arguments) as first:
        try:
            wait_until(lambda: len(lines_of(journal)) > 100 or first.poll() is not None)
        finally:
            first.kill()
    paid_for = lines_of(journal)[:-1]
    printed, told = start(*arguments).communicate()
    assert "Warning" not in told and "Traceback" not in told
    assert lines_of(journal)[: len(paid_for)] == paid_for

    result, study = json.loads(printed), tomllib.loads(path.read_text("utf-8"))
    assert len(paid_for) >= 100 and len(fastdfo.read_journal(journal)) <= 600
    assert result["outputs"]["power"] < 0.41e-3
    for name, limits in study["limits"].items():
        assert limits.get("low", -1e300) <= result["outputs"][name] <= limits.get("high", 1e300), name
    assert [type(result["params"][name]) for name in ("m5", "m7")] == [int, int]
    assert all(result["params"][name] in study["variables"][name]["choices"] for name in ("cc", "rz"))
    assert f"ib dd b {result['params']['ib']}" in lines_of(journal.parent / "best" / "amplifier.cir")
