"""Running or resuming a study, in the folder NAME.run beside its file."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastdfo import Interrupted, JournalError, Result, read_journal
from fastdfo.cli import record, report
from fastdfo.cli.errors import Halt, ProgramFailed, StudyError
from fastdfo.cli.evaluator import STARTED, Evaluator
from fastdfo.cli.folders import Folders, digest, remove
from fastdfo.cli.process import guarded
from fastdfo.cli.record import JOURNAL
from fastdfo.cli.study import Study, faults_of, read_study
from fastdfo.run.journal.file import LockedFile
from fastdfo.run.least_squares.arguments import read_loss

RESULT, SUMMARY, BEST = "result.json", "summary.txt", "best"
SECONDS_TO_CONNECT = 10


class Report(NamedTuple):
    result: Result
    summary: str
    fields: dict[str, Any]  # for JSON
    is_interrupted: bool = False


def run_file(
    path: str | os.PathLike[str], *, fresh: bool = False, accept_edits: bool = False, **keywords: Any
) -> Result:
    """Run or resume the study in a TOML file, as ``fastdfo run`` does.

    Parameters
    ----------
    path : str or path-like
        The file. The journal, ``result.json`` and the kept files go in ``NAME.run`` beside it.
    fresh : bool, optional
        Start anew. An earlier run's folder is kept under another name.
    accept_edits : bool, optional
        Resume although the command, a template or a copied file has changed in a way that alters no output.
    **keywords
        Those of `minimize` or `least_squares`. They take the place of keys in the file's table ``run``.

    Returns
    -------
    Result
        It also has `outputs`, those of the best evaluation by name. To maximise, the run minimises the
        negative, which is what `fun` and `history` hold.

    Raises
    ------
    ValueError
        For a fault in the file, or if it has changed since the journal was written.
    RuntimeError
        If the program fails at the start.
    Interrupted
        On Ctrl-C. Its `result` holds the run so far.
    """
    done = run_study(path, keywords, fresh=fresh, accept_edits=accept_edits)
    if done.is_interrupted:
        raise Interrupted(done.result)
    return done.result


def run_study(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any],
    *,
    fresh: bool,
    accept_edits: bool,
    progress: bool = False,
) -> Report:
    study = read_study(path, overrides)
    study.keywords.setdefault("progress", progress)
    with faults_of(path), _cluster(study) as elsewhere:
        if fresh and (study.folder / JOURNAL).exists():
            with _locked(study.folder):
                spare = record.spare_name(study.folder)
            study.folder.rename(spare)
        with _locked(study.folder):
            _prepare(study, overrides, accept_edits)
            try:
                return _conclude(_solve(study, elsewhere), study)
            except Interrupted as stop:
                return _conclude(stop.result, study)._replace(is_interrupted=True)
            except Halt as halt:
                raise ProgramFailed(*halt.args) from None
            except (ValueError, TypeError) as error:  # a method checks its own options as it starts
                if isinstance(error, JournalError) or getattr(error, "result", {}).get("nfev") != 0:
                    raise
                raise StudyError(f"In the table run: {error}") from None
            finally:
                Folders(str(study.folder)).clear_unfinished()


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The journal has a lock of its own, but the folder is tidied before the journal is opened."""
    folder.mkdir(exist_ok=True)
    try:
        lock = LockedFile(str(folder / "lock"))
    except JournalError as error:
        if "in use" not in str(error):
            raise
        raise JournalError(f"{folder} is in use by another run. `fastdfo status` shows that one.") from None
    with contextlib.closing(lock):
        yield


@contextlib.contextmanager
def _cluster(study: Study) -> Iterator[dict[str, Any]]:
    """The keywords that send the evaluations to a Dask scheduler, if there is one."""
    if study.scheduler is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise StudyError('run.scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client: Any = Client(study.scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(f"run.scheduler, {study.scheduler!r}, cannot be reached: {error}") from None
    with client:
        yield {"workers": client.get_executor()}


def _prepare(study: Study, overrides: Mapping[str, Any], accept_edits: bool) -> None:
    folder, folders, parts = study.folder, Folders(str(study.folder)), record.describe(study)
    journal = folder / JOURNAL
    if not journal.exists():
        remove(folders.work)
    elif changed := record.changes(folder, parts):
        if np.isfinite(read_journal(journal).fun).any():
            record.refuse_changes(folder, changed, accepts_edits=accept_edits)
        else:  # the edit may well be what mends the failures
            journal.unlink()
            remove(folders.work)
    record.write_record(folder, parts, overrides)
    for name in RESULT, SUMMARY:
        (folder / name).unlink(missing_ok=True)
    remove(str(folder / BEST))
    os.makedirs(folders.work, exist_ok=True)
    folders.clear_unfinished()


def _solve(study: Study, elsewhere: Mapping[str, Any]) -> Result:
    keywords, folders = {**study.keywords, **elsewhere}, Folders(str(study.folder))
    loss = read_loss(keywords.get("loss", "linear"), keywords.get("f_scale", 1.0))
    has_started = os.path.exists(os.path.join(folders.work, STARTED))
    is_here = (workers := keywords.get("workers", 1)) == 1 or isinstance(workers, ThreadPoolExecutor)
    with guarded() if is_here else contextlib.nullcontext() as watch:
        light = replace(study, keywords={}, variables={})  # it is pickled for each evaluation
        fun = Evaluator(light, folders, loss, "" if has_started else digest(study.start), watch)
        return study.solver(fun, study.variables, journal=study.folder / JOURNAL, **keywords)


def _conclude(result: Result, study: Study) -> Report:
    best = None
    if kept := report.complete(result, study):
        best = shutil.copytree(kept, study.folder / BEST, symlinks=True, copy_function=_copy_if_file)
    done = Report(result, report.summary(result, study, best), report.as_json(result, study))
    record.write_whole(study.folder / SUMMARY, done.summary)
    record.write_whole(study.folder / RESULT, json.dumps(done.fields, indent=2))
    return done


def _copy_if_file(source: str, target: str) -> None:
    """A program may leave a pipe or a socket."""
    if os.path.isfile(source):
        shutil.copy2(source, target)
