import logging

import pytest

from pvsplit_edge.service.journal import Journal
from pvsplit_edge.service.notify import Notifier
from pvsplit_shared.status import Status
from tests.support.snapshots import snapshot


@pytest.fixture
def journal(caplog):
    caplog.set_level(logging.INFO, "pvsplit_edge")
    return Journal(Notifier())


def test_a_fault_that_comes_and_goes_does_not_flood_the_journal(journal, caplog):
    for turn in range(1000):
        journal.follow(snapshot(model=None, problems={"meter": "no answer"} if turn % 2 else {}))
    assert caplog.messages == ["meter: no answer", "meter: well again"] * 5


def test_a_flag_is_told_when_it_is_raised_and_when_it_is_lowered_even_under_quiet(journal, caplog):
    caplog.set_level(logging.WARNING, "pvsplit_edge")
    for status in (Status.OK, Status.METER_FROZEN, Status.METER_FROZEN, Status.OK):
        journal.follow(snapshot(status=status, problems=status.reasons))
    assert caplog.messages == [
        f"meter_frozen: {Status.METER_FROZEN.reasons['meter_frozen']}",
        "meter_frozen: no longer",
    ]
