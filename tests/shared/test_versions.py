import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.versions import Format, NewerVersion

IN_KILOWATTS = Format((lambda old: {"power_w": old.pop("power")}, lambda old: {"power_kw": old["power_w"] / 1000}))


@pytest.mark.parametrize(
    "document", [{"version": 1, "power": 500}, {"version": 2.0, "power_w": 500}, {"version": 3, "power_kw": 0.5}]
)
def test_every_version_reaches_the_present_one_and_is_itself_left_alone(document):
    before = dict(document)
    assert IN_KILOWATTS.upgraded(document) == {"version": 3, "power_kw": 0.5}
    assert document == before


def test_a_newer_file_asks_for_an_upgrade():
    with pytest.raises(NewerVersion, match=r"version is 4.*up to 3; upgrade pvsplit"):
        IN_KILOWATTS.upgraded({"version": 4})


@pytest.mark.parametrize("version", [None, 0, -1, 1.5, True, "1", [1], float("nan"), float("inf")])
def test_a_version_that_no_release_wrote_is_damage(version):
    with pytest.raises(InputError, match="version") as refusal:
        IN_KILOWATTS.upgraded({"version": version, "power": 1})
    assert not isinstance(refusal.value, NewerVersion)


@pytest.mark.parametrize("document", [[], {"version": 1}, {"version": 1, "power": "much"}])
def test_a_malformed_old_file_is_refused_without_a_traceback(document):
    with pytest.raises(InputError):
        IN_KILOWATTS.upgraded(document)


def test_a_file_that_people_write_may_leave_out_its_version():
    assert Format(IN_KILOWATTS.migrations, version_is_optional=True).upgraded({"power": 500})["power_kw"] == 0.5
