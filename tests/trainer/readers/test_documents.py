"""Formats that are no table: the utilities' exchange formats, JSON and archives."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pvsplit_trainer.readers.formats import archive, parsers
from tests.trainer.readers import downloads
from tests.trainer.readers.downloads import BOUGHT, METER, NEM_DAYS, QUARTERS, SOLD, green_button_feed, nem12_channel
from tests.trainer.readers.samples import assert_same, plain

NET = {"flowDirection": 4, "uom": 72}
ROW = np.arange(len(QUARTERS))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return buffer.getvalue()


def test_green_button_with_two_meters_needs_a_choice(desk):
    feed = green_button_feed(("A", NET, 0 * BOUGHT), ("B", NET, 1e3 * (BOUGHT - SOLD)))
    assert "--meter A or --meter B" in desk.refusal_of_text(feed)
    assert_same(desk.read("data.csv", "--meter", "B"), QUARTERS[METER])
    assert "no meter is called 'C'" in desk.refusal("data.csv", "--meter", "C")


def test_green_button_whose_links_do_not_give_the_direction_is_refused(desk):
    assert "which direction" in desk.refusal_of_text(downloads.green_button()[1].replace("related", "other"))


@pytest.mark.parametrize("entity", ['<!ENTITY a "1111111111"><!ENTITY b "&a;&a;&a;">', '<!ENTITY b SYSTEM "own.txt">'])
def test_xml_entities_are_never_expanded(desk, entity):
    desk.write("own.txt", "900")
    feed = f"<!DOCTYPE feed [{entity}]>" + downloads.green_button()[1].replace(">900<", ">&b;<")
    assert "entities is not read" in desk.refusal_of_text(feed)


def test_xml_and_json_have_limits(desk, monkeypatch):
    assert "100 levels of XML" in desk.refusal_of_text('<feed xmlns:e="http://naesb.org/espi">' + "<a>" * 200)
    assert "damaged" in desk.refusal_of_text("[" * 100_000)
    monkeypatch.setattr(parsers, "MAX_DOCUMENT_BYTES", 1000)
    assert "the limit is 1,000 bytes" in desk.refusal_of_text(downloads.green_button()[1])


def test_nem12_leaves_out_null_intervals_and_torn_days(desk):
    nulls = nem12_channel("E1", BOUGHT, quality="V") + "400,1,8,N\n400,9,96,A\n"
    sold = nem12_channel("B1", SOLD).replace("300,20250620,0,", "300,20250620,")
    assert_same(desk.read_text(nulls + sold), NEM_DAYS[METER][104:])
    assert "left out 1 day with another number of intervals" in desk.notes


def test_nem12_channels_may_have_different_steps(desk):
    half_hours = BOUGHT.resample("30min").sum().round(6)
    text = nem12_channel("E1", half_hours, minutes=30) + nem12_channel("B1", SOLD)
    assert_same(desk.read_text(text), NEM_DAYS[METER].resample("30min").mean())


def test_a_strict_format_that_is_cut_short_is_refused(desk):
    for _, content in (downloads.green_button(), downloads.open_meteo()):
        assert "damaged" in desk.refusal_of_text(content[:-500])
    content = downloads.mscons()[1]
    assert "damaged" in desk.refusal_of_text(content[: content.rindex("QTY") + 10])


def test_mscons_leaves_out_unusable_values_and_may_be_packed_on_one_line(desk):
    content = downloads.mscons()[1].replace("QTY+220", "QTY+20", 1).replace("\n", "")
    assert_same(desk.read_text(gzip.compress(2 * content.encode())), QUARTERS[METER][1:])


def test_json_records(desk):
    records = [{"period_end": end.isoformat(), "ghi": ghi} for end, ghi in QUARTERS.ghi_wm2.shift(freq="15min").items()]
    records[50]["ghi"] = None
    data = desk.read_text(json.dumps({"site": {"id": 1}, "estimated_actuals": records}), needs_meter=False)
    assert_same(data, QUARTERS[["ghi_wm2"]][ROW != 50])


def test_json_for_several_places_is_refused(desk):
    content = downloads.open_meteo()[1]
    assert "several places" in desk.refusal_of_text(f"[{content}, {content}]")


def test_an_archive_is_read_as_a_folder_is_and_nothing_is_written(desk):
    files = {"../../up.csv": plain(QUARTERS[:96]), "/a/b.csv": plain(QUARTERS[96:]), "notes.txt": "Hello"}
    desk.write("in/all.zip", zipped(files | {"__MACOSX/._b.csv": b"\0\5", "more.zip": zipped({"c.csv": "x"})}))
    assert_same(desk.read("in/all.zip"), QUARTERS)
    assert "an archive within an archive" in desk.notes
    assert [str(path) for path in Path().rglob("*.*")] == ["in/all.zip"]
    assert_same(
        desk.read("in", "--for", "b.csv", "--unit", "power=-kW"), QUARTERS[METER] * np.where(ROW < 96, 1, -1)[:, None]
    )


def test_an_archive_has_limits(desk, monkeypatch):
    assert "another method" in desk.refusal_of_text(zipped({"a.csv": plain(QUARTERS)}, zipfile.ZIP_BZIP2))
    lying = bytearray(zipped({"a.csv": plain(QUARTERS)}))
    size_at = lying.rindex(b"PK\1\2") + 24
    lying[size_at : size_at + 4] = (100).to_bytes(4, "little")
    assert "damaged" in desk.refusal_of_text(bytes(lying))
    monkeypatch.setattr(archive, "MAX_ARCHIVE_BYTES", 1000)
    assert "1,000 bytes in an archive" in desk.refusal_of_text(zipped({"a.csv": " " * 600, "b.csv": " " * 600}))
