"""Encodings, workbooks, Parquet, folders of logs, damage and limits."""

import gzip
import io
import os
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pvsplit_trainer.readers import limits
from pvsplit_trainer.readers.formats import sources
from tests.trainer.readers.samples import END, TZ, ZONE, assert_same, local, plain, readings, table

SITE = readings()
TEXT = plain(SITE)
WALL_CLOCK = SITE.index.tz_convert(ZONE).tz_localize(None)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(desk, encoding):
    text = TEXT.replace("ghi_wm2", "Globalstrahlung (W/m²)").replace("temp_c", "Außentemperatur (°C)")
    assert_same(desk.read_text(text.encode(encoding), *("--encoding", encoding) * (encoding == "cp850")), SITE)


@pytest.mark.parametrize(
    "change",
    [
        *(lambda text, mark=mark: text.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ", "  ")),
        *(lambda text, end=end: text.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n  \n")),
        str.rstrip,
        str.upper,
        lambda text: "# " + text,
        lambda text: text.replace("time", "", 1),
        lambda text: text.replace("temp_c", "temp_c,"),
        lambda text: text.replace("\n", ",\n").replace("temp_c,", "temp_c"),
        lambda text: text.replace("p_kw", '"Net power\n(kW)"'),
        lambda text: '5" display, export of 2025-11-01\nFrom,2025-10-24\nTo,2025-10-27\nMeter,123456789\n\n' + text,
        lambda text: "# a long preamble\n" * 150 + text + ",,,\n,,,\nTotal,1,2,3\nEnd of report\n",
        lambda text: ",Meter,Weather,Weather\n" + text.replace("\n", "\n,kW,W/m2,°C\n", 1),
        lambda text: text.replace("2025-10-25T00:00", "time,p_kw,ghi_wm2,temp_c\n# restarted\n2025-10-25T00:00"),
        lambda text: plain(SITE, quoting=1),
        lambda text: plain(SITE.assign(note=["two\nlines"] + [""] * (len(SITE) - 1))),
        lambda text: SITE.reset_index().iloc[:, ::-1].to_csv(),
    ],
)
def test_ordinary_variants_of_a_text_file(desk, change):
    assert_same(desk.read_text(change(TEXT)), SITE)


def test_rows_may_leave_out_empty_cells_at_their_end(desk):
    frame = SITE.assign(temp_c=SITE.temp_c.mask(SITE.index.day == 24))
    assert_same(desk.read_text(plain(frame).replace(",\n", "\n")), frame)


def test_an_unclosed_quote_never_swallows_rows_in_silence(desk):
    text = plain(SITE.assign(note="x"))
    assert "line 2: a quotation mark" in desk.refusal_of_text(text.replace(",x", ',"x', 1))


@pytest.mark.parametrize("split", [False, True])
def test_a_workbook(desk, split):
    times = {"Date": WALL_CLOCK.date, "Time": WALL_CLOCK.time} if split else {"Time": WALL_CLOCK}
    frame = pd.DataFrame(times).join(SITE.reset_index(drop=True)).astype({"p_kw": object})
    frame.loc[3, "p_kw"] = "n/a"
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"Notes": ["Exported for you"]}).to_excel(book, sheet_name="About")
        frame[:200].to_excel(book, sheet_name="First", index=False, startrow=3, startcol=1)
        frame[200:].to_excel(book, sheet_name="Second", index=False, startrow=3, startcol=1)
    expected = SITE.assign(p_kw=SITE.p_kw.mask(SITE.index == SITE.index[3]))
    assert "book.xlsx, sheet 'First', row 5" in desk.refusal("book.xlsx")
    assert_same(desk.read("book.xlsx", *TZ), expected)
    assert len(desk.read("book.xlsx", *TZ, "--sheet", "second")) == len(SITE) - 200
    assert "add --sheet About or --sheet First or --sheet Second" in desk.refusal("book.xlsx", "--sheet", "Third")


def test_a_workbook_that_ends_its_days_at_24(desk):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *SITE])
    for time, row in SITE.iterrows():
        book.active.append([time.date(), (time.hour * 4 + time.minute / 15 + 1) / 96, *row])
        book.active.cell(book.active.max_row, 2).number_format = "hh:mm"
    book.save("book.xlsx")
    assert_same(desk.read("book.xlsx", "--tz", "UTC", *END), SITE)


def test_a_stray_cell_in_a_sheets_far_corner_does_not_take_all_memory(desk):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save("book.xlsx")
    assert "the limit is 20,000,000 cells" in desk.refusal("book.xlsx")


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.rename_axis(None).tz_convert("Asia/Tokyo").astype("float32"),
        lambda frame: frame.set_axis(WALL_CLOCK.as_unit("ns")).reset_index().assign(tags=[[1]] * len(frame)),
        lambda frame: frame.set_axis(frame.index.as_unit("ms").asi8).rename_axis("timestamp").astype(str),
    ],
)
def test_parquet(desk, change):
    change(SITE).to_parquet("data.parquet")
    assert_same(desk.read("data.parquet", *TZ), SITE, tolerance=0)


def write_logs(desk):
    for day, frame in SITE.groupby(SITE.index.date):
        desk.write(f"state/logs/{day}.csv", "# pvsplit log 1\n" + plain(frame.assign(samples=900)))
    desk.write("state/logs/2025-10-28.csv", "# pvsplit log 1\ntime,p_kw,ghi_wm2,temp_c,samples\n")


def test_a_folder_of_logs_is_summarised_and_the_rest_passed_over(desk):
    write_logs(desk)
    desk.write("state/model.json", "{}")
    desk.write("state/notes.txt", "Cleaned the sensor.\nIt was dusty, again.\n")
    desk.write("state/prices.csv", table({"time": SITE.index, "price": 0.3}))
    desk.write("state/logs/2025-10-29.csv", b"\0" * 512)
    os.mkfifo("state/pipe.csv")
    assert_same(desk.read("state"), SITE)
    assert desk.notes.startswith("state/logs/2025-10-24.csv to state/logs/2025-10-27.csv (4 files): 384 rows at 15 min")
    assert len(desk.notes.splitlines()) == 3
    for name in ("model.json", "notes.txt", "prices.csv", "2025-10-28.csv"):
        assert name in desk.notes
    assert_same(desk.read(*sorted(Path("state/logs").iterdir())), SITE)
    assert "model.json" in desk.refusal("state/logs", "state/model.json")


@pytest.mark.parametrize("tail", ["2025-10-2", "2025-10-30T00:00:00Z,1", "2025-10-30T00:00:00Z,1,2\n", ""])
@pytest.mark.parametrize("padding", ["", "\0" * 300])
def test_a_line_torn_by_a_power_cut_is_left_out(desk, tail, padding):
    write_logs(desk)
    with Path("state/logs/2025-10-25.csv").open("a") as log:
        log.write(tail + padding)
    assert_same(desk.read("state"), SITE)
    assert ("left out" in desk.notes) == bool(tail + padding)


def test_rows_written_after_a_power_cut_are_kept(desk):
    torn = TEXT.replace("2025-10-25T00:00", "2025-10-25T00:00:00Z,7,8,9" + "\0" * 99 + "2025-10-25T00:00")
    assert_same(desk.read_text(torn), SITE)


@pytest.mark.parametrize("pattern", ["meter.csv", "in/meter.csv", "./in/meter.csv", "met*", "in/m*.csv"])
def test_options_for_one_file_override_those_for_all(desk, pattern):
    desk.write("in/meter.csv", table({"time": local(SITE.index), "Grid": -1000 * SITE.p_kw}))
    desk.write("in/sky.csv", table({"time": local(SITE.index, zone="UTC"), "ghi": SITE.ghi_wm2, "temp": SITE.temp_c}))
    assert_same(desk.read("in", "--tz", "UTC", "--for", pattern, *TZ, "--unit", "power=W", "--export-positive"), SITE)


def zipped():
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("data.csv", TEXT)
    return archive.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,p_kw,ghi_wm2\n", "no rows of data"),
        (TEXT.partition("\n")[2], "no row of column names"),
        ("p_kw,ghi_wm2\n1,2\n3,4\n", "no time column"),
        ('{"format": 1}', "JSON"),
        ("<!doctype html><title>Log in</title>", "web page"),
        (bytes(range(256)) * 20, "not CSV text"),
        (gzip.compress(TEXT.encode())[:500], "cut short"),
        (b"PAR1 and no more", "damaged"),
        (zipped()[:200], "damaged"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(desk, content, cause):
    message = desk.refusal_of_text(content)
    assert message.startswith("data.csv: ")
    assert cause in message


def test_absent_files_and_empty_folders(desk):
    assert "gone.csv: cannot be read: No such file" in desk.refusal("gone.csv")
    Path("empty").mkdir()
    assert "holds no files" in desk.refusal("empty")


def test_text_from_a_file_cannot_drive_the_terminal(desk):
    desk.read(desk.write("a\x1b[2J.csv", TEXT.replace("p_kw", "Grid \x1b]0;x\x07 kW") + "\x1b[31m,1,2,3\n"))
    assert desk.notes.replace("\n", "").isprintable()
    assert desk.refusal_of_text(TEXT.replace("p_kw", "\x1b[31m"), "--column", "power=zzz").isprintable()


def test_a_huge_file_is_refused_unread(desk):
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "too large; the limit is 2,147,483,648 bytes" in desk.refusal("huge.csv")


def test_unpacking_stops_at_the_limits(desk, monkeypatch):
    assert "bytes in a line" in desk.refusal_of_text(gzip.compress(b"0" * (1 << 22)))
    monkeypatch.setattr(sources, "MAX_ROWS", 100)
    assert "the limit is 100 rows" in desk.refusal_of_text(gzip.compress(TEXT.encode()))
