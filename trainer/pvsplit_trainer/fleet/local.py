"""Runs jobs on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from multiprocessing.connection import Connection

from pvsplit_trainer.fleet.job import KILLED_ITS_WORKERS, Job, Outcome, failure_of
from pvsplit_trainer.fleet.worker import run_job
from pvsplit_trainer.kernels import prepare_kernels
from pvsplit_trainer.memory import collect_garbage_seldom, keep_freed_memory

_DEATHS_PER_JOB = 2  # the first may be no fault of the site's
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    jobs: Sequence[Job], workers: int, work: Callable[[Job], Outcome] = run_job
) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as they finish.

    A death breaks a whole pool and does not tell whose job it was, so each worker is a pool of its own.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    waiting, deaths = deque(range(len(jobs))), Counter[int]()
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, context, _start_worker, (lifeline,))

    def give_work(pool: ProcessPoolExecutor) -> None:
        if not waiting:
            pool.shutdown()
            return
        try:
            future = pool.submit(work, jobs[waiting[0]])
        except BrokenExecutor:
            pool.shutdown()
            give_work(new_pool())
        else:
            running[future] = waiting.popleft(), pool

    if work is run_job:  # or else each worker would compile the same
        wait(prepare_kernels(training=True, estimating=True))
    with lifeline, held_end:
        for _ in range(min(workers, len(jobs))):
            give_work(new_pool())
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (at, pool), error = running.pop(future), future.exception()
                died = isinstance(error, BrokenExecutor)
                deaths[at] += died
                if try_again := died and deaths[at] < _DEATHS_PER_JOB:
                    waiting.append(at)
                give_work(pool)
                if not try_again:
                    yield at, KILLED_ITS_WORKERS if died else failure_of(error) if error else future.result()


def _start_worker(lifeline: Connection) -> None:
    """One thread for each worker, and an end as soon as the caller stops or is killed."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()
    keep_freed_memory()

    def leave_with_the_caller() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    threading.Thread(target=leave_with_the_caller, daemon=True).start()
