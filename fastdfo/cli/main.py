"""The commands, their options and their exit statuses."""

import argparse
import contextlib
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any

import fastdfo
from fastdfo.cli.check import check
from fastdfo.cli.compiling import compile_kernels
from fastdfo.cli.errors import ProgramFailed, StudyError
from fastdfo.cli.running import run_study
from fastdfo.cli.status import status

SUCCESS, OTHER_END, FAULT = 0, 1, 2
# The run's keywords that are often changed between two runs of one file.
OVERRIDES = {
    "maxfev": (int, "N", "the most evaluations, with those of earlier runs"),
    "maxtime": (float, "SECONDS", "start no evaluation after this time"),
    "workers": (int, "N", "run this many programs at once; -1 for one on each core"),
    "batch_size": (int, "N", "ask for this many points at a time, to keep the workers busy"),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastdfo",
        description="Optimise or fit a program that a TOML file describes.",
        epilog="The exit status is 0 for a success, 1 for any other end, and 2 for a fault in the file.",
    )
    parser.add_argument("--version", action="version", version=f"fastdfo {fastdfo.__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {
        name: subparsers.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for name, text in {
            "check": "run the start twice and one moved point, and show what was read",
            "run": "run or resume, and print the summary",
            "status": "print the summary so far, even while the run goes on",
            "compile": "fill the cache of compiled code, as for a container's image",
        }.items()
    }
    for name in "check", "run", "status":
        commands[name].add_argument("file", metavar="FILE", help="the TOML file")
    for name in "run", "status":
        commands[name].add_argument("--json", action="store_true", help="print one JSON object instead")
    run = commands["run"]
    for name, (kind, metavar, text) in OVERRIDES.items():
        run.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    run.add_argument("--quiet", action="store_true", help="show no progress")
    edits = run.add_mutually_exclusive_group()
    edits.add_argument(
        "--fresh", action="store_true", help="start anew, and keep the old run under another name"
    )
    edits.add_argument(
        "--accept-edits", action="store_true", help="resume after an edit that alters no output"
    )
    commands["status"].add_argument("--plot", metavar="PICTURE", help="draw the run in this file")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with _ending_as_on_ctrl_c(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}", sys.stderr)
            return _dispatch(options)
    except StudyError as fault:
        return _fail(options, str(fault), FAULT)
    except fastdfo.JournalError as error:
        return _fail(options, error.strerror or str(error), OTHER_END)
    except (ProgramFailed, OSError) as error:
        return _fail(options, str(error), OTHER_END)
    except KeyboardInterrupt:
        return _fail(options, "Interrupted.", OTHER_END)


def _dispatch(options: argparse.Namespace) -> int:
    if options.command == "compile":
        compile_kernels(_say)
        return SUCCESS
    if options.command == "check":
        return SUCCESS if check(options.file, _say) else OTHER_END
    if options.command == "status":
        summary, fields = status(options.file, options.plot)
        _say(json.dumps(fields) if options.json else summary)
        return SUCCESS
    overrides = {name: value for name in OVERRIDES if (value := getattr(options, name)) is not None}
    overrides |= {"progress": False} if options.quiet else {}
    done = run_study(
        options.file, overrides, fresh=options.fresh, accept_edits=options.accept_edits, progress=True
    )
    _say(json.dumps(done.fields) if options.json else done.summary)
    if done.is_interrupted:
        _say("Interrupted. The same command goes on from here.", sys.stderr)
    return SUCCESS if done.result.success else OTHER_END


def _fail(options: argparse.Namespace, message: str, code: int) -> int:
    _say(message, sys.stderr)
    if getattr(options, "json", False):
        nothing = {"nfev": None, "params": None, "outputs": None}
        _say(json.dumps({"success": False, "status": "ERROR", "message": message, **nothing}))
    return code


def _say(text: str, stream: Any = None) -> None:
    """Whatever the terminal's encoding is, and even if the reader has gone."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python complains as it exits


@contextlib.contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """A queue's SIGTERM and a closed terminal end the run cleanly too. Under nohup, the latter is ignored."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    with contextlib.ExitStack() as stack:
        for number in numbers:
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, _as_ctrl_c))
        yield


def _as_ctrl_c(number: int, frame: FrameType | None) -> None:
    """Through the handler of the moment, since the run holds Ctrl-C back where it would do harm."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(number, frame)
