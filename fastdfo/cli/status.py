"""The state of a study's run, which may still be going on."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from fastdfo import read_journal
from fastdfo.cli import record, report
from fastdfo.cli.errors import StudyError
from fastdfo.cli.goals import Extreme
from fastdfo.cli.record import JOURNAL
from fastdfo.cli.running import RESULT, SUMMARY
from fastdfo.cli.study import Study, faults_of, read_study, run_folder_of


def status(path: str, plot: str | None) -> tuple[str, dict[str, Any]]:
    """The summary, and the fields for JSON. Nothing in the run's folder is changed or locked."""
    folder = run_folder_of(Path(path).expanduser().absolute())
    study = read_study(path, record.read_record(folder)["overrides"], will_run=False)
    if not (folder / JOURNAL).exists():
        raise FileNotFoundError(f"{path} has not been run yet. `fastdfo run` starts it.")
    if plot is not None:
        _draw(study, plot)
    changed = " and ".join(record.changes(folder, record.describe(study)))
    note = f"\n\nSince this run, there has been a change in {changed}." if changed else ""
    try:
        return (folder / SUMMARY).read_text("utf-8").rstrip() + note, json.loads(
            (folder / RESULT).read_bytes()
        )
    except (OSError, ValueError):
        pass  # it is going on, or was killed
    with faults_of(path), tempfile.TemporaryDirectory(prefix="fastdfo-") as scratch:
        if any(name in changed for name in record.BINDING):
            raise StudyError(f"Its run cannot be shown, since there has been a change in {changed}.")
        result = study.replay(Path(shutil.copy(folder / JOURNAL, scratch)))
    best = report.complete(result, study)
    return report.summary(result, study, best) + note, report.as_json(result, study)


def _draw(study: Study, file: str) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise StudyError("--plot needs matplotlib: pip install matplotlib.") from None
    figure, goal = Figure(layout="constrained"), study.goal
    label = f"{'−' * (goal.sign < 0)}{goal.name}" if isinstance(goal, Extreme) else "cost"
    axes = read_journal(study.folder / JOURNAL).plot(figure.subplots())
    axes.set_title(study.path.name, parse_math=False)
    axes.set_ylabel(label, parse_math=False)
    try:
        figure.savefig(file, dpi=120)
    except ValueError as error:
        raise StudyError(f"--plot cannot write {file}: {error}") from None
