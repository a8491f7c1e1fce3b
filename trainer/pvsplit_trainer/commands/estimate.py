"""`pvsplit estimate`"""

import argparse
from pathlib import Path

from pvsplit_shared.model_file import load_model
from pvsplit_trainer.commands import common

SUMMARY = "split net power into PV and demand with a trained model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.json")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="the table to write")
    common.add_json_argument(parser)
    common.add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    common.check_outputs([args.output], [args.model, *args.data])
    model = load_model(args.model)
    from pvsplit_trainer.estimation import estimate, write_estimate

    data = common.read_data(args, fallback_step_s=model.training.step_s)
    table = estimate(model, data)
    write_estimate(table, args.output)
