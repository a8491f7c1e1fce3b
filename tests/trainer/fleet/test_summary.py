from dataclasses import replace

from pvsplit_shared.model import Capacity, Orientation
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Facts, Failure, Quality, Success
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.fleet.summary import row_of
from pvsplit_trainer.fleet.table import Entry
from tests.support.sites import flat_model


def test_the_largest_orientation_has_columns_of_its_own(tmp_path):
    capacity = Capacity(10, 9, 11, (Orientation(0.7, 30.4, 179.6, 5, 5), Orientation(0.3, 20, 90, 5, 5)))
    success = Success(replace(flat_model(), capacity=capacity), Quality("high", (), ()))
    row = row_of(SiteResult("a", success), Folder(tmp_path))
    assert (row.tilt_deg, row.azimuth_deg) == (30, 180)
    assert row.orientations == "70 % at tilt 30 azimuth 180 | 30 % at tilt 20 azimuth 90"


def test_a_meter_that_cannot_tell_is_neither_cleared_nor_accused(tmp_path):
    facts = Facts(900.0, "2025-05-01", "2025-05-21", None, (), 1.0, 2.0, "none", (), pv_may_hide=True)
    result = SiteResult("a", Success(flat_model(), Quality("low", (), ()), facts))
    row = row_of(result, Folder(tmp_path), Entry("a", 2, Failure(""), registered_kwp=0.0))
    assert (row.pv, row.registration, row.unregistered_kwp, row.found_kwp) == ("unknown", None, None, 0)
