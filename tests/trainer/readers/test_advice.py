"""Each option that a message suggests is run as a shell would split it. One of them must give the right readings."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.errors import InputError
from tests.trainer.readers import downloads
from tests.trainer.readers.samples import QUARTER, TZ, assert_same, energies_kwh, local, plain, readings, table
from tests.trainer.readers.test_clues import file_for_each_phase

SITE = readings("2025-03-28")
METER, TIME = SITE[["p_kw"]], SITE.index
BOUGHT, SOLD = energies_kwh(SITE)
SKY = plain(SITE[["ghi_wm2"]])
AWKWARD = 'The owner\'s "net" `here`!; a name that goes on for longer than any message would quote (kW)'
_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s'";,])*(?:'[^']*'|"[^"]*"|[^\s'";,.])"""
_OPTION = rf"--(?:export-positive|[a-z-]+ {_WORD})"


def suggestions(message):
    return [shlex.split(found) for found in re.findall(rf"(?<!\S){_OPTION}(?: {_OPTION})*", message)]


def meter(columns, time=TIME, **keywords):
    return table({"time": time, **columns}, **keywords)


def workbook():
    METER.tz_localize(None).to_excel(buffer := io.BytesIO(), sheet_name="My meter")
    return buffer.getvalue()


JUNE = readings("2025-06-03")[["p_kw"]]
PHASE = readings("2025-06-19 22:00", days=3)[["p_kw"]] * 0.2
CASES = {
    "zone": (meter({"p_kw": SITE.p_kw}, local(TIME)), [], METER),
    "mistyped zone": (meter({"p_kw": SITE.p_kw}, local(TIME)), ["--tz", "Europe/Zuerich"], METER),
    "standard time": (meter({"p_kw": SITE.p_kw}, local(TIME, zone="Etc/GMT-2")), ["--tz", "Europe/Athens"], METER),
    "stated offset": ("Timezone: MEZ\n" + meter({"p_kw": JUNE.p_kw}, local(JUNE.index, zone="Etc/GMT-1")), TZ, JUNE),
    "wrongly stated zone": ("Timezone: UTC\n" + meter({"p_kw": SITE.p_kw}, local(TIME)), TZ, METER),
    "filled hour": (
        meter({"p_kw": SITE.p_kw}, local(TIME)) + "".join(f"2025-03-30 02:{m:02}:00,1\n" for m in (0, 15, 30, 45)),
        TZ,
        METER,
    ),
    "date order": (meter({"p_kw": JUNE.p_kw}, local(JUNE.index, "%m/%d/%Y %H:%M")), TZ, JUNE),
    "stamp of one file": (
        [meter({"Net (kW)": SITE.p_kw[5:]}, TIME[5:] + QUARTER), SKY],
        [],
        SITE[["ghi_wm2"]].assign(p_kw=SITE.p_kw[5:]),
    ),
    "late start": (meter({"Net (kW)": SITE.p_kw[1:-9]}, TIME[1:-9]), [], METER[1:-9]),
    "decimal": (meter({"Net (W)": [f"{kw * 1000:,.0f}" for kw in SITE.p_kw]}, sep=";"), [], METER),
    "unit": (meter({"Import": BOUGHT * 1000, "Export": SOLD * 1000}), [], METER),
    "unit of one file": ({"my meter.csv": meter({"Net": SITE.p_kw * 1000}), "b.csv": plain(METER[:9])}, [], METER),
    "unit of many files": (
        {f"day{at}.csv": meter({"Net": SITE.p_kw[at:][:9] * 1000}, TIME[at:][:9]) for at in (0, 9, 18)}
        | {"sky.csv": SKY},
        [],
        METER[:27],
    ),
    "counter": (meter({"Net (kWh)": [1, 2, 4]}, TIME[:3]), [], pd.DataFrame({"p_kw": [4.0, 8.0]}, TIME[:2])),
    "rivals": (meter({AWKWARD: SITE.p_kw, "Net 2 (kW)": SITE.p_kw + 1}), [], METER),
    "rivals of one name": (meter({"a": SITE.p_kw + 1, "b": SITE.p_kw}).replace("a,b", "Net (kW),Net (kW)"), [], METER),
    "parts": (meter({"A+ house (kWh)": BOUGHT / 2, "A+ barn (kWh)": BOUGHT / 2, "A- (kWh)": SOLD}), [], METER),
    "unknown column": (meter({"Zähler (kW)": SITE.p_kw}), [], METER),
    "mistyped column": (meter({AWKWARD: SITE.p_kw}), ["--column", f"power=x{AWKWARD}"], METER),
    "unknown directions": (meter({"AS (kWh)": SOLD, "AE (kWh)": BOUGHT}), [], METER),
    "unknown export": (meter({"Import (kWh)": BOUGHT, "Ret (kWh)": SOLD}), [], METER),
    "import that is the net": (meter({"Import (kW)": SITE.p_kw}), [], METER),
    "direction in a code": (
        meter({"Way": "I", "Energy (kWh)": BOUGHT}) + meter({"Way": "O", "Energy (kWh)": SOLD}, header=False),
        [],
        METER,
    ),
    "direction in no name": ([meter({"Energy (kWh)": SOLD}), meter({"Energy (kWh)": BOUGHT})], [], METER),
    "zeros left out": (
        [meter({"Import (kWh)": BOUGHT}), meter({"Export (kWh)": SOLD[SOLD > 0]}, TIME[SOLD > 0])],
        [],
        METER,
    ),
    "one phase": (file_for_each_phase()[0], TZ, PHASE),
    "unknown irradiance": ([plain(METER), meter({"Si": SITE.ghi_wm2})], [], SITE[["p_kw", "ghi_wm2"]]),
    "battery": (
        meter({"p_kw": SITE.p_kw, "Solar (kW)": SITE.ghi_wm2, "Battery (kW)": SITE.p_kw}),
        [],
        METER.assign(battery_kw=-SITE.p_kw),
    ),
    "battery without sun": (
        meter({"p_kw": SITE.p_kw, "Powerwall (kW)": SITE.p_kw}),
        [],
        METER.assign(battery_kw=-SITE.p_kw),
    ),
    "sheet": (workbook(), ["--tz", "UTC", "--sheet", "meter"], METER),
    "meter": (
        downloads.nem12()[1] + downloads.nem12_channel("E1", np.ones(192), meter="2"),
        [],
        downloads.NEM_DAYS[["p_kw"]],
    ),
}


def is_right(desk, words, expected):
    try:
        assert_same(desk.read(*words), expected)
    except (InputError, AssertionError, KeyError):
        return False
    return True


@pytest.mark.parametrize("case", CASES)
def test_a_suggested_option_is_the_cure(desk, case):
    content, options, expected = CASES[case]
    words = [*desk.write_all(content), *options]
    try:
        desk.read(*words)
        message = desk.notes
    except InputError as refusal:
        message = str(refusal)
    assert not is_right(desk, words, expected)
    offered = suggestions(message)
    assert not [word for option in offered for word in option if re.search(r"NAME|UNIT|FILE|\.\.\.", word)]
    assert [option for option in offered if is_right(desk, [*words, *option], expected)], message
