"""`pvsplit estimate`"""

import argparse

from pvsplit_shared.model_file import load_model
from pvsplit_trainer.commands import common
from pvsplit_trainer.messages import note

SUMMARY = "split net power into PV and demand with a trained model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_run_arguments(parser, "OUT.csv", "the table to write")
    parser.add_argument("--learn", action="store_true", help="improve the model on the way, as a learning gateway does")


def run(args: argparse.Namespace) -> None:
    common.check_outputs([args.output], [args.model, *args.data])
    model = load_model(args.model)
    common.prepare_kernels(training=args.learn, estimating=True)
    from pvsplit_trainer import workflows
    from pvsplit_trainer.estimation import write_estimate
    from pvsplit_trainer.learning.telling import replay_summary
    from pvsplit_trainer.summaries import estimate_lines, estimate_summary

    data = common.read_data(args, fallback_step_s=model.training.step_s)
    learning = {}
    if args.learn:
        replayed = workflows.estimate_while_learning(model, data, checks=not args.no_checks)
        table, learning = replayed.table, {"rounds": replay_summary(replayed)}
    else:
        table = workflows.estimate(model, data, checks=not args.no_checks)
    write_estimate(table, args.output)
    if args.json:
        common.print_json(estimate_summary(model, data, table) | learning)
    else:
        note(*estimate_lines(data, table), f"Wrote {args.output}")
