"""Runs jobs on a Dask scheduler's workers. The scheduler itself hands a dead worker's job to another."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from pvsplit_shared.errors import InputError
from pvsplit_trainer.fleet.job import KILLED_ITS_WORKERS, Failure, Job, Outcome, failure_of
from pvsplit_trainer.fleet.worker import run_job
from pvsplit_trainer.messages import note

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_TIMEOUT_S = 10
_JOBS_PER_THREAD = 2  # one runs and one waits, so no worker idles and the scheduler never holds the whole fleet
_SCHEDULER_LOST = Failure("the scheduler was lost, or cancelled the work; run again")


def run_on_cluster(
    jobs: Sequence[Job],
    address: str,
    tell: Callable[[list[str]], None] = lambda lines: note(*lines),
    work: Callable[[Job], Outcome] = run_job,
) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as they finish.

    Dask blames every job that was assigned to a dead worker, a waiting one too. So a job that it gives up on is tried
    again at the end, with no other beside it.
    """
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InputError("--scheduler needs Dask; install pvsplit with its extra [fleet]") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            tell(["The scheduler has no workers; waiting for one to join."])
        suspects = []
        for at, outcome in _run(client, work, jobs, deque(range(len(jobs)))):
            if outcome is KILLED_ITS_WORKERS:
                suspects.append(at)
            else:
                yield at, outcome
        for at in suspects:
            yield from _run(client, work, jobs, deque([at]))


def _run(
    client: "Client", work: Callable[[Job], Outcome], jobs: Sequence[Job], waiting: deque[int]
) -> Iterator[tuple[int, Outcome]]:
    from distributed import KilledWorker, as_completed

    finished, positions = as_completed(loop=client.loop), dict[object, int]()
    while waiting or positions:
        try:
            room = _JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1)  # workers may come and go
        except Exception:  # Dask has many ways of saying that its scheduler is gone
            break
        while waiting and len(positions) < room:
            future = client.submit(work, jobs[waiting[0]], pure=False)
            positions[future.key] = waiting.popleft()
            finished.add(future)
        for future in finished.next_batch():
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = KILLED_ITS_WORKERS
            except CancelledError:
                outcome = _SCHEDULER_LOST
            except Exception as error:
                outcome = failure_of(error)
            future.release()
            yield positions.pop(future.key), outcome
    for at in (*positions.values(), *waiting):
        yield at, _SCHEDULER_LOST
