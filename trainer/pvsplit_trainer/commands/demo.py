"""`pvsplit demo`"""

import argparse

SUMMARY = "train on a simulated site, run the gateway on it, and show the estimate beside the truth"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--keep-running", action="store_true", help="go on until Ctrl-C, to look at the status page")


def run(args: argparse.Namespace) -> None:
    from pvsplit_trainer.demo.story import show

    show(keep_running=args.keep_running)
