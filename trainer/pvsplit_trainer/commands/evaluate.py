"""`pvsplit evaluate`"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.records import Within
from pvsplit_trainer.commands import common
from pvsplit_trainer.methods.settings import METHODS, PARAMETERS, MethodSettings, duration_s

SUMMARY = "score the methods against a site's true PV, as the paper does"

Item = TypeVar("Item")

_IMAGE_FORMATS = ("png", "svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_site_arguments(parser)
    add = parser.add_argument
    add("--capacity", type=float, metavar="KWP", help="what errors are divided by (default: the true PV's peak)")
    add("-o", "--output", type=Path, metavar="RESULTS.csv", help="write every result, a row each")
    add("--plot", type=Path, metavar="FILE.png", help=f"draw the sensitivity plots, as {', '.join(_IMAGE_FORMATS)}")
    common.add_checks_argument(parser)
    common.add_json_argument(parser)
    add = parser.add_argument_group("protocol", "A list has commas between its items, or is `none`.").add_argument
    add("--methods", type=_list_of(str.lower), default=list(METHODS), metavar="LIST", help=f"of {', '.join(METHODS)}")
    add(
        "--steps",
        type=_list_of(duration_s),
        metavar="LIST",
        help="steps at which to sweep the parameters (default: 10s,30s,1min,2min,5min,10min,15min, as the data allows)",
    )
    add(
        "--pv-shares",
        type=_list_of(float),
        default=[0.5, 0.25],
        metavar="LIST",
        help="shares of the PV to try under the same demand (default: 0.5,0.25)",
    )
    add("--seed", type=int, default=0, help="for the shuffling of days (default: 0)")
    add("--keep-battery", action="store_true", help="leave a metered battery in the net power, as if it were hidden")
    common.add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    site = common.site_of(args)
    _check(args)
    common.check_outputs([args.output, args.plot], args.data)
    from pvsplit_trainer.evaluation.protocol import evaluate
    from pvsplit_trainer.evaluation.summary import results_csv, summary_json, summary_lines

    data = common.read_data(args, truth=True)
    if args.keep_battery:
        data = replace(data, frame=data.frame.drop(columns="battery_kw", errors="ignore"))
    evaluation = evaluate(
        data,
        site,
        args.methods,
        capacity_kwp=args.capacity,
        steps_s=args.steps,
        pv_shares=args.pv_shares,
        seed=args.seed,
        checks=not args.no_checks,
    )
    if args.output:
        write_whole(args.output, results_csv(evaluation))
    if args.plot:
        from pvsplit_trainer.evaluation.plots import sensitivity_plot

        write_whole(args.plot, sensitivity_plot(evaluation, args.plot.suffix[1:].lower()))
    if args.json:
        common.print_json(summary_json(evaluation))
    else:
        print("\n".join(summary_lines(evaluation)))


def _list_of(parse: Callable[[str], Item]) -> Callable[[str], list[Item]]:
    def comma_separated(text: str) -> list[Item]:
        return [] if text == "none" else list(dict.fromkeys(parse(item.strip()) for item in text.split(",")))

    return comma_separated


def _check(args: argparse.Namespace) -> None:
    if not args.methods:
        raise InputError("--methods must name at least one method")
    for method in args.methods:
        MethodSettings(method)
    for step_s in args.steps or ():
        PARAMETERS["fit_step_s"].allowed.check(step_s, "each of --steps, in seconds,")
    for share in args.pv_shares:
        Within(0.001, 1).check(share, "each of --pv-shares")
    if args.capacity is not None:
        Within(0.001, 1e7).check(args.capacity, "--capacity")
    Within(0).check(args.seed, "--seed")
    if args.plot and args.plot.suffix[1:].lower() not in _IMAGE_FORMATS:
        raise InputError(f"--plot takes a file name that ends in .{', .'.join(_IMAGE_FORMATS)}, not {args.plot.name}")
