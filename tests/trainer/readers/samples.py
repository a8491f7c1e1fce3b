"""Made-up readings, and the means to write them as other programs do."""

import numpy as np
import pandas as pd

ZONE = "Europe/Zurich"
TZ = ("--tz", ZONE)
END = ("--stamp", "end")
QUARTER = pd.Timedelta(minutes=15)


def readings(start="2025-10-24", days=4, step_s=900):
    """By default, the days around the end of daylight saving in Europe."""
    index = pd.date_range(start, periods=round(days * 86400 / step_s), freq=f"{step_s}s", tz="UTC", name="time")
    random = np.random.default_rng(0)
    sun = np.maximum(0, np.sin((index.hour + index.minute / 60 - 6).to_numpy() / 12 * np.pi))
    ghi = (800 * sun * random.uniform(0.5, 1, len(index))).round(1)
    power = random.uniform(0.2, 2, len(index)) - ghi / 100
    temp = random.uniform(5, 15, len(index)).round(1)
    return pd.DataFrame({"p_kw": (power / 4).round(3) * 4, "ghi_wm2": ghi, "temp_c": temp}, index).round(3)


def plain(frame, **keywords):
    return frame.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ", **keywords)


def table(columns, **keywords):
    arrays = {name: cells if np.isscalar(cells) else np.asarray(cells) for name, cells in columns.items()}
    return pd.DataFrame(arrays).to_csv(index=False, **keywords)


def local(index, spelling="%Y-%m-%d %H:%M:%S", zone=ZONE):
    return index.tz_convert(zone).strftime(spelling)


def energies_kwh(frame, step_h=0.25):
    """Import and export in each interval."""
    return (frame.p_kw.clip(lower=0) * step_h).round(6), ((-frame.p_kw).clip(lower=0) * step_h).round(6)


def rows(*values, start="2025-06-01T12:00Z", step_s=600, header="time,p_kw,ghi_wm2", separator=","):
    """A small file with one row for each text, and 100 as its last cell."""
    index = pd.date_range(start, periods=len(values), freq=f"{step_s}s")
    lines = (
        separator.join([f"{time:%Y-%m-%dT%H:%M:%SZ}", str(cell), "100"])
        for time, cell in zip(index, values, strict=True)
    )
    return "\n".join([header.replace(",", separator), *lines, ""])


def assert_same(data, expected, tolerance=1e-6):
    """The same values at the same times, and nothing besides. Rows with no value at all do not count."""
    got = data.frame[list(expected)].dropna(how="all")
    expected = expected.dropna(how="all").set_axis(expected.dropna(how="all").index.as_unit("us"))
    pd.testing.assert_frame_equal(got, expected, check_freq=False, check_names=False, atol=tolerance, rtol=0)
