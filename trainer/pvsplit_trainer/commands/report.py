"""`pvsplit report`"""

import argparse

from pvsplit_shared.files import write_whole
from pvsplit_shared.model_file import load_model
from pvsplit_trainer.commands import common

SUMMARY = "show what a model makes of a site's data, as one HTML file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_run_arguments(parser, "FILE.html", "the report to write")


def run(args: argparse.Namespace) -> None:
    common.check_outputs([args.output], [args.model, *args.data])
    model = load_model(args.model)
    common.prepare_kernels(training=False, estimating=True)
    from pvsplit_trainer import workflows
    from pvsplit_trainer.report.page import page_of
    from pvsplit_trainer.report.summary import summary_of

    found = workflows.report(model, common.read_data(args), checks=not args.no_checks)
    write_whole(args.output, page_of(found))
    if args.json:
        common.print_json(summary_of(found))
    else:
        print(f"{found.verdict.headline}. Trust: {found.verdict.trust}.", *found.verdict.doubts)
        print(f"Wrote {args.output}")
