import argparse
import random
import re

import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.job import Failure, Job
from pvsplit_trainer.fleet.names import file_stem
from pvsplit_trainer.fleet.table import read_table
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions, add_reading_arguments, reading_options

PLAIN = "id,lat,lon,alt,files\nZürich 1,47.5,-7.25,320,m.csv|w.csv\n"


@pytest.fixture
def entries(tmp_path):
    (tmp_path / "2024").mkdir()
    for name in ("m.csv", "w.csv", "odd [1].csv", "2024/b.csv", "2024/a.csv"):
        (tmp_path / name).touch()

    def read(content, flags=""):
        parser = argparse.ArgumentParser()
        add_reading_arguments(parser)
        (tmp_path / "sites.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "sites.csv", reading_options(parser.parse_args(flags.split())), MethodSettings())[
            0
        ]

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("\n", ",,\n"),
        f"Our sites, by name\n\n{PLAIN}\n,,,,\n# the end\n",
        'sep=;\nSite ID;Latitude;LONGITUDE;Altitude;Files\nZürich 1;47,5;−7,25;320;"m.csv; w.csv"\n',
        'owner,files,lon,lat,id,alt\n"Doe, J." ,"m.csv\nw.csv",-7.25°,47.5°,Zürich 1,320',
    ],
)
def test_a_table_as_people_save_it(entries, tmp_path, content):
    (entry,) = entries(content)
    assert entry.id == "Zürich 1"
    paths = (tmp_path / "m.csv", tmp_path / "w.csv")
    assert entry.job == Job(Site(47.5, -7.25, 320), paths, ReadOptions(), MethodSettings())


def test_files_may_be_patterns_folders_or_absolute(entries, tmp_path):
    (entry,) = entries(f"id,lat,lon,files\n007,0,0,2024/*.csv|odd [1].csv|2024|{tmp_path}/m.csv")
    assert entry.id == "007"
    assert entry.job.paths == tuple(
        tmp_path / name for name in ("2024/a.csv", "2024/b.csv", "odd [1].csv", "2024", "m.csv")
    )


def test_a_rows_options_override_those_of_the_command(entries, tmp_path):
    plain, own = entries(
        "id,lat,lon,files,tz,export_positive,options\n"
        "a,0,0,m.csv|w.csv\n"
        "b,0,0,m.csv|w.csv,Asia/Tokyo,no,--column 'power=Net power' --for 2024/a.csv --stamp middle\n",
        "--tz Europe/Zurich --stamp end --export-positive --for w.csv --tz UTC",
    )
    assert plain.job.options.for_file(tmp_path / "m.csv") == ReadOptions("Europe/Zurich", "end", export_positive=True)
    assert own.job.options.for_file(tmp_path / "m.csv") == ReadOptions("Asia/Tokyo", "end", {"power": "Net power"})
    assert own.job.options.for_file(tmp_path / "w.csv").tz == "UTC"
    assert own.job.options.for_file(tmp_path / "2024/a.csv").stamp == "middle"


def test_reading_options_may_still_come_as_the_parser_lists_them(entries, tmp_path):
    (expected,) = entries(PLAIN, "--tz UTC --for w.csv --stamp end")
    reading = [("tz", "UTC"), ("for", "w.csv"), ("stamp", "end")]
    assert read_table(tmp_path / "sites.csv", reading, MethodSettings())[0] == [expected]


def test_a_rows_layout_starts_at_the_tables_folder(entries, tmp_path):
    own, none = entries("id,lat,lon,files,options\na,0,0,m.csv,--layout mine.toml\nb,0,0,m.csv,--layout none")
    assert (own.job.options.layout, none.job.options.layout) == (str(tmp_path / "mine.toml"), "none")


def test_group_and_register_never_fail_a_site(entries, tmp_path):
    cells = ["7,5", "", "0", "n/a", "-1", "1e999"]
    found = entries("id;lat;lon;files;Group;Registered kWp\n" + "".join(f"s{c};0;0;m.csv;F 1;{c}\n" for c in cells))
    assert [entry.registered_kwp for entry in found] == [7.5, 0, 0, None, None, None]
    assert {(type(entry.job), entry.group) for entry in found} == {(Job, "F 1")}
    assert "line 5 (registered_kwp must be a number" in read_table(tmp_path / "sites.csv", (), MethodSettings())[1][0]

    (entry,) = entries("id,lat,lon,files,registered_kw\na,0,0,m.csv,5")
    assert (entry.group, entry.registered_kwp) == (None, None)
    assert "did you mean 'registered_kwp'" in read_table(tmp_path / "sites.csv", (), MethodSettings())[1][0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",1,2,,m.csv", "line 2: the cell under 'id' is empty"),
        ("\ufffd,1,2,,m.csv", "save the table as UTF-8"),
        ("x,north,2,,m.csv", "lat must be a number, not 'north'"),
        ("x,nan,2,,m.csv", "lat must be a number"),
        ("x,95,2,,m.csv", "latitude in degrees must be from -90 to 90"),
        ("x,1,2,1.200,m.csv", "can be read two ways"),
        ("x,1,2,,absent.csv", "no file is called 'absent.csv'"),
        ("x,1,2,,|", "names no file"),
        ("x,1,2", "the cell under 'files' is empty"),
        ("x,47,5,7,2,300,m.csv", "more cells than the header"),
        ("x,1,2,,m.csv,--stamp late", "options: argument --stamp: invalid choice"),
        ("x,1,2,,m.csv,--output /tmp", "options: unrecognized arguments"),
        ("x,1,2,,m.csv,--column 'power", "options: No closing quotation"),
        ("x" * 300 + ",1,2,,m.csv", "too long"),
    ],
)
def test_a_bad_row_fails_alone(entries, row, cause):
    bad, good = entries(f"id,lat,lon,alt,files,options\n{row}\ngood,1,2,,m.csv\n")
    assert cause in bad.job.cause
    assert isinstance(good.job, Job)


@pytest.mark.parametrize("ids", [("a", "a"), ("Bern", "BERN"), ("\u00e9", "e\u0301")])
def test_ids_that_could_share_a_file_both_fail(entries, ids):
    found = entries("id,lat,lon,files\n" + "".join(f"{each},1,2,m.csv\n" for each in (*ids, "other")))
    assert [type(entry.job) for entry in found] == [Failure, Failure, Job]
    assert "lines 2, 3 have the same id" in found[0].job.cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column id, lat, lon, files"),
        ("id,lat,files\na,1,m.csv", "no column lon"),
        ("id,lat,lon,files\n", "no site stands under the header"),
        ("id,lat,lon,files,optoins\n", "did you mean 'options'"),
        ("id,lat,latitude,lon,files\n", "more than one column 'lat'"),
        ('id,lat,lon,files\n"a,1,2,m.csv\nb,1,2,m.csv\n', "line 2: its quotation marks do not pair up"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(entries, content, cause):
    with pytest.raises(InputError, match=cause):
        entries(content)


def test_damaged_tables_give_entries_or_a_refusal(entries):
    chance, outcomes = random.Random(0), set()
    for _ in range(500):
        content = bytearray(b"id,lat,lon,alt,files,options\na,1,2,3,m.csv|2024/*,--tz UTC --for w.csv --unit ghi=W\n")
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(content))
            content[at : at + chance.randint(0, 2)] = chance.choice([*b"\"',;\n\r\0\xff\\|*[-= /"]).to_bytes()
        try:
            outcomes |= {type(entry.job) for entry in entries(bytes(content))}
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {Job, Failure, InputError}


def test_each_id_has_a_harmless_file_name_of_its_own():
    ids = ["../up", "/root", "..", ".", ".hidden", "a/b", "a%2Fb", "a_b", "a b", "a\\b", "C:x", "-rf", "NUL", "a\nb"]
    stems = [file_stem(each) for each in ids]
    assert len(set(stems)) == len(ids)
    assert all(re.fullmatch(r"[\w%][\w%.-]*", stem) and stem != "NUL" for stem in stems)
    assert file_stem("Zürich-1.b") == "Zürich-1.b"
