"""`pvsplit train`"""

import argparse
from pathlib import Path

from pvsplit_shared.files import write_whole
from pvsplit_shared.model_file import save_model
from pvsplit_trainer.commands import common
from pvsplit_trainer.methods.settings import add_method_arguments, method_settings

SUMMARY = "fit a model to net power and irradiance"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_site_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.json", help="the model to write")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")
    common.add_checks_argument(parser)
    common.add_json_argument(parser)
    common.add_data_arguments(parser)
    add_method_arguments(parser)


def run(args: argparse.Namespace) -> None:
    site, settings = common.site_of(args), method_settings(args)
    common.check_outputs([args.output, args.report], args.data)
    common.prepare_kernels(training=True, estimating=bool(args.report))
    from pvsplit_trainer import workflows
    from pvsplit_trainer.summaries import training_lines, training_summary

    data = common.read_data(args)
    trained = workflows.train(data, site, settings, checks=not args.no_checks)
    save_model(trained.model, args.output)
    if args.report:
        from pvsplit_trainer.report.page import render

        write_whole(args.report, render(trained.model, data, trained.screening))
    if args.json:
        common.print_json(training_summary(trained))
    else:
        print(*training_lines(trained), *(f"Wrote {path}" for path in (args.output, args.report) if path), sep="\n")
