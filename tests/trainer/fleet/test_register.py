import pytest

from pvsplit_shared.model import Capacity
from pvsplit_trainer.fleet.register import compared


@pytest.mark.parametrize(
    ("capacity", "registered_kwp", "expected"),
    [
        (None, 0, ("none", 0)),
        (None, 5, ("not_found", 0)),
        (Capacity(8, 7, 9), 0, ("unregistered", 8)),
        (Capacity(8, 7, 9), 5, ("larger", 3)),
        (Capacity(8, 5, 11), 5, ("as_registered", 0)),
        (Capacity(8, 7.9, 8.1), 10, ("as_registered", 0)),
        (Capacity(8, 7, 9), 20, ("smaller", 0)),
    ],
)
def test_a_plant_differs_from_the_register_only_if_its_interval_says_so(capacity, registered_kwp, expected):
    assert compared(capacity, registered_kwp) == expected
