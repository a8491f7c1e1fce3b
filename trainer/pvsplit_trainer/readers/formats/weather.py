"""Reads the weather formats that pvlib knows. A table keeps the file's own stamps; its layout says what they mark."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow as pa
from pvlib import iotools

from pvsplit_trainer.readers.formats.binary import arrow_table
from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.table import Table
from pvsplit_trainer.readers.vocabulary import names_time

_EMPTY_ROWS = re.compile(r"(?<=\d)\n(?:[ ,;\t]*\n)+(?=\d)")  # pvlib takes one for the end of the data
_HOUR = pd.Timedelta(hours=1)


def tables(parser: str, content: bytes, name: str, options: ReadOptions) -> list[Table]:
    text = utf8_lines(content, name, options.encoding, []).decode().replace("\r\n", "\n")
    text = _EMPTY_ROWS.sub("\n", unicodedata.normalize("NFKC", text).replace("−", "-"))
    # pvlib takes a name that begins with "http" for an address, so it is only ever given a copy under a name of ours.
    with (
        TemporaryDirectory(prefix="pvsplit-", ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        path = Path(folder, "weather.json" if text.startswith("{") else "weather.csv")
        path.write_bytes(text.encode("ascii", "replace"))  # pvlib opens it in whatever encoding the system has
        with damage_refused(name, f"{parser.upper()} file"):
            frame = _READERS[parser](path)
            columns = {"time": pa.array(frame.index.tz_convert("UTC").as_unit("us"))}
            for title, cells in frame.items():
                if not names_time(str(title)):
                    columns[str(title).strip()] = pa.array(cells.astype("string") if cells.dtype == object else cells)
    return [arrow_table(pa.table(columns), name)]


def _moved(frame: Any, by: pd.Timedelta) -> Any:
    return frame.set_axis(frame.index + by)


def _unflagged(frame: Any) -> Any:
    """NOAA's networks flag a value that failed their checks."""
    flagged = [name for name in ("ghi", "temp_air") if f"{name}_flag" in frame]
    return frame.assign(**{name: frame[name].where(frame[f"{name}_flag"] == 0) for name in flagged})


def _cams(path: Path) -> Any:
    if "\n# Observation period" not in path.read_text():  # pvlib would look for it for ever
        raise ValueError("it has no line of column names")
    return iotools.read_cams(path, integrated=True, map_variables=False)[0]


def _midc(path: Path) -> Any:
    with path.open() as file:
        return iotools.read_midc(path, raw_data="DOY" in file.readline())


def _pvgis_tmy(path: Path) -> Any:
    frame, facts = iotools.read_pvgis_tmy(path, map_variables=False)
    return _moved(frame, facts["inputs"].get("irradiance time offset", 0) * _HOUR)


def _srml(path: Path) -> Any:
    frame = iotools.read_srml(path)
    return _moved(frame, frame.index[1] - frame.index[0])


# For EPW, SRML and TMY2, pvlib moves each stamp to the start of its interval. That is undone here.
_READERS: dict[str, Callable[[Path], Any]] = {
    "bsrn": lambda path: iotools.read_bsrn(path)[0],
    "cams": _cams,
    "crn": lambda path: _unflagged(iotools.read_crn(path)),
    "epw": lambda path: _moved(iotools.read_epw(path)[0], _HOUR),
    "midc": _midc,
    "nsrdb": lambda path: iotools.read_nsrdb_psm4(path, map_variables=False)[0],
    "pvgis": lambda path: iotools.read_pvgis_hourly(path, map_variables=False)[0],
    "pvgis-tmy": _pvgis_tmy,
    "solaranywhere": lambda path: iotools.read_solaranywhere(path, map_variables=False)[0],
    "solrad": lambda path: _unflagged(iotools.read_solrad(path)[0]),
    "srml": _srml,
    "surfrad": lambda path: _unflagged(iotools.read_surfrad(path)[0]),
    "tmy2": lambda path: _moved(iotools.read_tmy2(path)[0], _HOUR),
    "tmy3": lambda path: iotools.read_tmy3(path, map_variables=False)[0],
}
