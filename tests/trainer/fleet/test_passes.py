"""What each pass runs and skips, with stand-in work."""

import hashlib
import json
import tracemalloc
from dataclasses import replace

import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Facts, Failure, Job, Outline, Quality, Success, View
from pvsplit_trainer.fleet.nearby import MOST_METERS, Nearby, Observer
from pvsplit_trainer.fleet.run import run_fleet
from pvsplit_trainer.fleet.table import Entry
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions
from tests.support.sites import flat_model

FACTS = Facts(900.0, "2025-05-01", "2025-05-21", None, (), 1.0, 2.0, "none", ())


class Fleet:
    """A site's file is its view. A name with `sensor`, `bare` or `bad` in it makes the site so."""

    def __init__(self, path, **latitudes):
        self.path, self.folder, self.latitudes = path, Folder(path / "out"), latitudes
        self.folder.create([])
        for name in latitudes:
            (path / f"{name}.csv").write_text(name)

    def run(self, runner=None, **options):
        self.alone, self.together = [], {}
        entries = [
            Entry(name, line, Job(Site(latitude, 7), (self.path / f"{name}.csv",), ReadOptions(), MethodSettings()))
            for line, (name, latitude) in enumerate(self.latitudes.items())
        ]
        results = run_fleet(entries, Folder(self.folder.path), runner or self.runner, **options)
        return {
            result.id: "failed" if isinstance(result.outcome, Failure) else "trained"
            for result in results
            if not result.unchanged
        }

    def runner(self, jobs):
        return enumerate(map(self.work, jobs))

    def work(self, job):
        name, success = job.paths[0].stem, Success(flat_model(), Quality("high", (), ()), FACTS)
        if job.witnesses:
            self.together[name] = sorted(witness.id for witness in job.witnesses)
            assert all(witness.view.startswith(witness.id.encode()) for witness in job.witnesses)
            return success
        self.alone.append(name)
        packed = None if "bare" in name else job.paths[0].read_bytes()
        outline = Outline(0, 1, "sensor" in name, packed and hashlib.sha256(packed).hexdigest(), 0.1)
        return Failure("bad") if "bad" in name else replace(success, view=View(outline, packed))


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path, a=47, b=47.01, bare=47.02, sensor=47.03, far=48, farther=48.01, lonely=50)


def test_sites_without_irradiance_get_the_views_of_those_nearby(fleet):
    assert fleet.run() == dict.fromkeys(fleet.latitudes, "trained")
    assert fleet.alone == list(fleet.latitudes)
    assert fleet.together == {
        "a": ["b", "sensor"],
        "b": ["a", "sensor"],
        "bare": ["a", "b", "sensor"],
        "far": ["farther"],
        "farther": ["far"],
    }


def test_a_change_reaches_the_sites_that_it_witnesses_for_and_no_others(fleet):
    fleet.run()
    assert fleet.run() == {}
    (fleet.path / "a.csv").write_text("a, with more rows")
    assert set(fleet.run()) == {"a", "b", "bare"}
    assert fleet.alone == ["a"]
    (fleet.path / "bare.csv").write_text("no witness")
    assert set(fleet.run()) == {"bare"}
    fleet.latitudes = dict(reversed(fleet.latitudes.items()))
    assert fleet.run() == {}
    del fleet.latitudes["farther"]
    assert (set(fleet.run()), fleet.alone, fleet.together) == ({"far"}, ["far"], {})
    assert set(fleet.run(force=True)) == set(fleet.alone) == set(fleet.latitudes)


@pytest.mark.parametrize("damage", [{"packed_base64": "AAAA"}, {"packed_base64": "*é"}, {"outline": 3}])
def test_a_damaged_view_is_made_again(fleet, damage):
    fleet.run()
    path = fleet.folder.path / "skies/a.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    assert set(fleet.run()) == {"a"}


def test_a_result_of_version_1_stands_until_a_neighbour_needs_its_view(tmp_path):
    fleet = Fleet(tmp_path, sensor=47, a=47)
    del fleet.latitudes["a"]
    fleet.run()
    path = fleet.folder.path / "records/sensor.json"
    record = json.loads(path.read_text())
    path.write_text(
        json.dumps({key: record[key] for key in ("fingerprint", "model_checksum", "quality")} | {"version": 1})
    )
    (fleet.folder.path / "skies/sensor.json").unlink()
    assert fleet.run() == {}
    fleet.latitudes["a"] = 47
    assert (set(fleet.run()), fleet.together) == ({"sensor", "a"}, {"a": ["sensor"]})


def test_a_failed_site_is_no_witness_and_is_tried_again(tmp_path):
    fleet = Fleet(tmp_path, a=47, b=47, bad=47)
    assert (fleet.run()["bad"], fleet.together) == ("failed", {"a": ["b"], "b": ["a"]})
    assert fleet.run() == {"bad": "failed"}


def test_a_run_that_loses_its_workers_between_the_passes_goes_on_from_there(fleet):
    def runner(jobs):
        if fleet.alone:
            raise InputError("cannot reach a Dask scheduler")
        return fleet.runner(jobs)

    assert [name for name, status in fleet.run(runner).items() if status == "trained"] == ["sensor", "lonely"]
    assert set(fleet.run()) == set(fleet.together) == {"a", "b", "bare", "far", "farther"}
    assert fleet.alone == []


def test_views_wait_on_disk(tmp_path):
    size = 200_000
    fleet = Fleet(tmp_path, **{f"s{number}": 47 + number / 1000 for number in range(60)})
    for name in fleet.latitudes:
        (tmp_path / f"{name}.csv").write_text(name.ljust(size))
    tracemalloc.start()
    try:
        fleet.run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert {len(witnesses) for witnesses in fleet.together.values()} == {MOST_METERS}
    assert peak < 3 * MOST_METERS * size  # all the jobs together hold twenty times as much


def observer(name, latitude, longitude, digest=None, first_s=0, measured=False):
    return Observer(name, Site(latitude, longitude), Outline(first_s, first_s + 10, measured, digest or name, 0.1))


def test_candidates_are_near_from_the_same_days_and_never_the_site_itself():
    own = observer("own", 0, 179.99)
    others = [
        observer("across the date line", 0, -179.99),
        observer("the same meter again", 0, 179.99, digest="own"),
        observer("another year", 0, 179.99, first_s=20),
        observer("too far", 0, 179),
    ]
    ((found, distance_km),) = Nearby([own, *others]).candidates(own.site, own.outline)
    assert (found.id, distance_km) == ("across the date line", pytest.approx(2.224, abs=0.002))


def test_a_crowd_at_one_point_does_not_hide_a_sensor():
    crowd = [observer(str(number), 47, 7) for number in range(5000)]
    found = Nearby([*crowd, observer("sensor", 47.1, 7, measured=True)]).candidates(crowd[0].site, crowd[0].outline)
    assert (found[0][0].id, len(found)) == ("sensor", 1 + MOST_METERS)
