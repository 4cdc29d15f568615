"""A slow run for the tests to kill: `python -m tests.journal.victim FOLDER WORKERS`."""

import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fastdfo
from tests.run.cases import COMPASS, X0, run


def logged(x, folder):
    with open(f"{folder}/calls", "a") as log:
        log.write(f"{os.getpid()}\n")
    time.sleep(0.01 * (np.sum(x) * 1e3 % 1))  # so that workers finish out of order
    return float(np.sum((x - [1, 2**0.5, 3**0.5]) ** 2))


if __name__ == "__main__":
    folder, workers = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    journal = f"{folder}/run.jsonl"
    if workers == "one round":
        with fastdfo.Optimizer(X0, method=COMPASS, journal=journal) as optimizer:
            optimizer.tell([logged(x, folder) for x in optimizer.ask()])
        sys.exit()
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork")) if workers == "forked" else None
    try:
        run(logged, args=(folder,), journal=journal, workers=pool or int(workers), tol=1e-14)
    except fastdfo.Interrupted as interrupt:
        print(interrupt.result.nfev)
