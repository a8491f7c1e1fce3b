"""`pvsplit split`"""

import argparse
from pathlib import Path

from pvsplit_shared.files import write_whole
from pvsplit_shared.model_file import save_model
from pvsplit_trainer.commands import common
from pvsplit_trainer.methods.settings import add_method_arguments, method_settings

SUMMARY = "from a file to its PV and demand: train and estimate in one go, using later rows to improve earlier ones"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_site_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="the table to write")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")
    parser.add_argument(
        "--model", type=Path, metavar="FILE.json", help="also write the model of the plant as it is now"
    )
    common.add_checks_argument(parser)
    common.add_json_argument(parser)
    common.add_data_arguments(parser)
    add_method_arguments(parser)


def run(args: argparse.Namespace) -> None:
    site, settings, outputs = common.site_of(args), method_settings(args), (args.output, args.model, args.report)
    common.check_outputs(outputs, args.data)
    common.prepare_kernels(training=True, estimating=True)
    from pvsplit_trainer import workflows
    from pvsplit_trainer.estimation import write_estimate
    from pvsplit_trainer.split_summary import split_lines, split_report, split_summary

    data = common.read_data(args)
    result = workflows.split(data, site, settings, checks=not args.no_checks)
    write_estimate(result.table, args.output)
    if args.model:
        save_model(result.trained.model, args.model)
    if args.report:
        from pvsplit_trainer.report.page import page_of

        write_whole(args.report, page_of(split_report(result, data)))
    if args.json:
        common.print_json(split_summary(result, data))
    else:
        print(*split_lines(result, data), *(f"Wrote {path}" for path in outputs if path), sep="\n")
