"""Runs jobs on a Dask scheduler's workers. The scheduler itself hands a dead worker's job to another."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError

from pvsplit_shared.errors import InputError
from pvsplit_trainer.fleet.job import KILLED_ITS_WORKERS, Failure, Job, Outcome, failure_of, run_job
from pvsplit_trainer.messages import note

_CONNECT_TIMEOUT_S = 10


def run_on_cluster(
    jobs: Sequence[Job], address: str, tell: Callable[[list[str]], None] = lambda lines: note(*lines)
) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as they finish."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ModuleNotFoundError:
        raise InputError("--scheduler needs Dask; install pvsplit with its extra [fleet]") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            tell(["The scheduler has no workers; waiting for one to join."])
        futures = client.map(run_job, jobs, pure=False)
        positions = {future.key: at for at, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = KILLED_ITS_WORKERS
            except CancelledError:
                outcome = Failure("the scheduler was lost, or cancelled the work; run again")
            except Exception as error:
                outcome = failure_of(error)
            future.release()
            yield positions[future.key], outcome
