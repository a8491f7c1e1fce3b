"""The way into a worker process."""

from pvsplit_trainer.fleet.job import Job, Outcome, failure_of


def run_job(job: Job) -> Outcome:
    # Imported here, so that a worker can limit its threads first, and a run with nothing to do starts at once.
    from pvsplit_trainer.fleet.work import work_on

    try:
        return work_on(job)
    except Exception as error:  # even a fault of our own must not stop the other sites
        return failure_of(error)
