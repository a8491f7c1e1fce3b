from dataclasses import replace

import pytest

from pvsplit_shared.model import Capacity, Orientation
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Success
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.fleet.summary import row_of
from tests.support.sites import flat_model


def row(tmp_path, capacity, findings=()):
    return row_of(SiteResult("a", Success(replace(flat_model(), capacity=capacity), findings)), Folder(tmp_path))


def test_the_largest_orientation_has_columns_of_its_own(tmp_path):
    found = row(tmp_path, Capacity(10, 9, 11, (Orientation(0.7, 30.4, 179.6, 5, 5), Orientation(0.3, 20, 90, 5, 5))))
    assert (found.tilt_deg, found.azimuth_deg) == (30, 180)
    assert found.orientations == "70 % at tilt 30 azimuth 180 | 30 % at tilt 20 azimuth 90"


@pytest.mark.parametrize(
    ("capacity", "findings", "quality"),
    [
        (Capacity(10, 9, 11), (), "good"),
        (Capacity(10, 6, 14), (), "rough"),
        (Capacity(10, 9, 11), ("clock_offset",), "check"),
        (Capacity(0, 0, 0.5), ("no_pv",), "no_pv"),
    ],
)
def test_quality(tmp_path, capacity, findings, quality):
    assert row(tmp_path, capacity, findings).quality == quality
