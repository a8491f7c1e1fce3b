from dataclasses import replace

from pvsplit_shared.model import Capacity, Orientation
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Quality, Success
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.fleet.summary import row_of
from tests.support.sites import flat_model


def test_the_largest_orientation_has_columns_of_its_own(tmp_path):
    capacity = Capacity(10, 9, 11, (Orientation(0.7, 30.4, 179.6, 5, 5), Orientation(0.3, 20, 90, 5, 5)))
    success = Success(replace(flat_model(), capacity=capacity), Quality("high", (), ()))
    row = row_of(SiteResult("a", success), Folder(tmp_path))
    assert (row.tilt_deg, row.azimuth_deg) == (30, 180)
    assert row.orientations == "70 % at tilt 30 azimuth 180 | 30 % at tilt 20 azimuth 90"
