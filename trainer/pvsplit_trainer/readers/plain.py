"""Writes tables in the plain format."""

import gzip
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from pvsplit_shared.files import replacing


def write_plain(table: pd.DataFrame, path: Path, decimals: int) -> None:
    """CSV with the time in UTC and an empty cell for unknown, gzipped if the name ends in `.gz`."""
    stamps = pd.DatetimeIndex(table.index).tz_convert(None).to_numpy()
    whole_seconds = (stamps == stamps.astype("datetime64[s]")).all()
    columns = {"time": np.datetime_as_string(stamps, unit="s" if whole_seconds else "us", timezone="UTC")}
    for name, values in table.items():
        # Adding zero turns -0.0 into 0.0.
        columns[str(name)] = (values.round(decimals) + 0.0 if values.dtype.kind == "f" else values).to_numpy()
    text = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    with (
        replacing(path) as file,
        gzip.GzipFile("", "wb", 6, file) if path.suffix == ".gz" else nullcontext(file) as out,
    ):
        out.write(",".join(columns).encode() + b"\n")
        pyarrow.csv.write_csv(text, out, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
