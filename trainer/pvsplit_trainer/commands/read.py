"""`pvsplit read`"""

import argparse
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_trainer.commands import common
from pvsplit_trainer.readers.options import reading_options

SUMMARY = "write a meter's or a weather service's files in the plain format, as they are understood"
_DECIMALS = 6  # a milliwatt, and so beyond any meter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="PLAIN.csv", help="the table to write")
    common.add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    common.check_outputs([args.output], args.data)
    from pvsplit_trainer.readers.plain import write_plain
    from pvsplit_trainer.readers.read import read

    data, notes = read(args.data, reading_options(args), needs_meter=False)
    common.tell(notes)
    table = data.frame.dropna(axis="columns", how="all")
    if table.columns.empty:
        raise InputError("the files have the columns, but no reading in them")
    write_plain(table, args.output, _DECIMALS)
    common.tell([f"Wrote {args.output}: {len(table):,} rows of {', '.join(table.columns)}"])
