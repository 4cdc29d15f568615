"""Evaluation in a pool of processes that lasts as long as the run."""

from collections.abc import Callable
from typing import Any

from fastdfo.protocol.batches import Array
from fastdfo.run.evaluation.executor import evaluate_on_executor
from fastdfo.run.evaluation.serial import evaluate_here
from fastdfo.run.ledger import Ledger


def evaluate_in_processes(ledger: Ledger, fun: Callable[..., Any], count: int) -> None:
    """Evaluate a whole run: batches in `count` processes, started on first need, and single points here."""
    import multiprocessing

    from joblib.externals import loky

    run = ledger.run
    prepare_worker, call = _worker_functions(fun)
    _check_picklable(call, run.settings.args)
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    count = loky.cpu_count() if count == -1 else count
    pool = loky.ProcessPoolExecutor(count, initializer=prepare_worker, initargs=(lifeline,))
    with lifeline, held_end:
        busy = False
        try:
            while run.request is not None:
                if len(ledger.batch) == 1:
                    evaluate_here(ledger, fun)
                else:
                    busy = True  # and so it stays, if an exception gets in the way
                    busy = evaluate_on_executor(ledger, call, pool, killable=True)
        finally:
            # Idle workers are let go gently, so that they flush their output and clean up after themselves.
            pool.shutdown(kill_workers=busy)


def _worker_functions(fun: Callable[..., Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """What the workers run. Nested functions are pickled whole, which spares each worker importing SciPy."""

    def prepare_worker(lifeline: Any) -> None:
        import multiprocessing
        import os
        import signal
        import threading

        from joblib.externals.loky.backend.utils import kill_process_tree

        def end_with_parent() -> None:
            try:
                lifeline.recv_bytes()  # nothing is ever sent: this raises when the parent's end closes
            except (EOFError, OSError):
                kill_process_tree(multiprocessing.current_process())
            finally:
                os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the parent answers it
        threading.Thread(target=end_with_parent, daemon=True).start()

    def call(x: Array, *args: Any) -> Any:
        import copy

        try:
            return fun(x, *args)
        except Exception as error:
            try:
                copy.copy(error)
            except Exception:  # the parent could not rebuild it either, which would break the whole pool
                raise RuntimeError(
                    f"fun raised {error!r}, which cannot be sent between processes."
                ) from error
            raise

    return prepare_worker, call


def _check_picklable(*objects: Any) -> None:
    from joblib.externals.loky.backend.reduction import dumps

    try:
        dumps(objects)
    except Exception as error:
        raise TypeError(
            f"With a count of workers, fun and args must be picklable, but they are not: {error}. "
            "Create such objects inside fun, or use threads: workers=ThreadPoolExecutor(...)."
        ) from error
