"""`pvsplit fleet`"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

from pvsplit_shared.records import Within
from pvsplit_trainer.commands import common
from pvsplit_trainer.messages import log, note
from pvsplit_trainer.methods.settings import add_method_arguments, method_settings
from pvsplit_trainer.readers.options import add_reading_arguments, reading_options

SUMMARY = "find and split the PV of each site in a table, with the help of its neighbours"

_SOME_SITES_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        type=Path,
        metavar="SITES.csv",
        help="a row for each site, with the columns id, lat, lon and files (several as a.csv|b.csv), "
        "and optionally alt, group, registered_kwp and options (the site's own reading options)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="for summary.csv, fleet.html and models/"
    )
    parser.add_argument("--estimates", action="store_true", help="also write each site's series, to estimates/ID.csv")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask scheduler, such as tcp://127.0.0.1:8786")
    parser.add_argument("--force", action="store_true", help="also train the sites that are done and unchanged")
    common.add_checks_argument(parser)
    common.add_json_argument(parser)
    add_reading_arguments(parser)
    add_method_arguments(parser)
    parser.epilog = f"The exit status is {_SOME_SITES_FAILED} if a site failed; the others are trained all the same."


def run(args: argparse.Namespace) -> int | None:
    from pvsplit_trainer.fleet import summary
    from pvsplit_trainer.fleet.cluster import run_on_cluster
    from pvsplit_trainer.fleet.folder import Folder
    from pvsplit_trainer.fleet.job import Job
    from pvsplit_trainer.fleet.local import run_locally, usable_cores
    from pvsplit_trainer.fleet.results import write_results
    from pvsplit_trainer.fleet.run import Runner, run_fleet
    from pvsplit_trainer.fleet.table import read_table
    from pvsplit_trainer.readers.requirements import check_option_values

    check_option_values(reading_options(args))
    workers = usable_cores() if args.workers is None else args.workers
    Within(1).check(workers, "--workers")
    entries, remarks = read_table(args.table, reading_options(args), method_settings(args))
    note(*remarks)
    for at, entry in enumerate(entries):
        if isinstance(entry.job, Job):
            estimates = args.estimates or entry.group is not None  # a group's total is summed from them
            entries[at] = replace(entry, job=replace(entry.job, checks=not args.no_checks, estimates=estimates))
    folder = Folder(args.output)
    folder.create([args.table, *(path for entry in entries if isinstance(entry.job, Job) for path in entry.job.paths)])

    runner: Runner = partial(run_locally, workers=workers)
    if args.scheduler is not None:
        runner = partial(run_on_cluster, address=args.scheduler)
    rows, groups = write_results(entries, run_fleet(entries, folder, runner, force=args.force), folder)

    for line in summary.failure_lines(rows, groups):
        log.error("%s", line)
    if args.json:
        common.print_json(summary.summary_json(rows, groups))
    else:
        print(summary.summary_line(rows, folder))
    return _SOME_SITES_FAILED if any(row.error for row in rows) or any(group.error for group in groups) else None
