"""The manual's tables say what the code does."""

import dataclasses
import re

from pvsplit_edge.config import DeviceTable, LogTable, TopTable
from pvsplit_edge.devices.profile import built_in_names, load_profile
from pvsplit_edge.outputs import modbus
from pvsplit_edge.outputs.modbus import native, sunspec
from pvsplit_edge.snapshot import Alarm, Health
from pvsplit_shared.status import Status
from tests.support.reference import ROOT
from tests.support.snapshots import snapshot


def section(page, heading):
    return re.split(r"(?m)^#+ (?=[A-Z`])", (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2])[0]


def table(page, heading):
    lines = [line for line in section(page, heading).splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]


def native_rows():
    return [
        [str(native.ADDRESSES[point.name]), f"`{point.name}`", point.type, point.meaning] for point in native.POINTS
    ]


def device_rows(measures):
    def row(name, profile):
        where = "SunSpec discovery" if profile.sunspec else "P1 telegrams"
        if profile.modbus:
            number = profile.modbus.value
            order = ", low word first" if number.word_order == "low_first" else ""
            where = f"FC{profile.modbus.function} at {number.address}, {number.type}{order}"
            where += "".join(f", plus {more.address}" for more in profile.modbus.add)
            where += "".join(f", less {less.address}" for less in profile.modbus.subtract)
            where += f"; unit {profile.unit}" if profile.unit != 1 else ""
        if profile.json:
            fields = " + ".join(f"`{field}`" for field in profile.json.add if field) or "A number, or `field`"
            where = f"{fields} from `{profile.json.path}`" if profile.json.path else fields
        return [f"`{name}`", profile.title, where, profile.serial, profile.grade, profile.advice]

    return [row(name, profile) for name in built_in_names() if (profile := load_profile(name)).measures == measures]


def test_the_native_block():
    assert table("registers.md", "Native block") == native_rows()


def test_the_status_bits_and_health_codes():
    bits = [[str(flag.bit_length() - 1), f"`{flag.name.lower()}`"] for flag in sorted((*Status, *Alarm))]
    assert [row[:2] for row in table("registers.md", "Status bits")] == bits
    codes = [[str(code.value), f"`{code.name.lower()}`"] for code in Health]
    assert [row[:2] for row in table("registers.md", "Health codes")[1:]] == codes


def test_the_sunspec_chain():
    block = sunspec.pack(snapshot(), sunspec.Identity("1", "1"))
    chain, at = [], 4
    while at < len(block):
        model, length = int.from_bytes(block[at : at + 2]), int.from_bytes(block[at + 2 : at + 4])
        chain.append([str(sunspec.BASE + at // 2), str(model), str(length)])
        at += 4 + 2 * length
    assert [row[:3] for row in table("registers.md", "SunSpec inverter")] == chain


def test_the_device_tables():
    for heading, measures in (("Meters", "power"), ("Pyranometers", "irradiance"), ("Thermometers", "temperature")):
        assert table("devices.md", heading) == device_rows(measures)


def test_every_key_is_described():
    schemas = {"Top level": TopTable, "Devices": DeviceTable, "`[modbus]`": modbus.Settings, "`[log]`": LogTable}
    for heading, schema in schemas.items():
        described = {re.sub(r"[`\[\]]", "", row[0]) for row in table("configuration.md", heading)}
        assert described == {field.name for field in dataclasses.fields(schema)}


def test_the_example_profile_proves_itself(tmp_path):
    (tmp_path / "own.toml").write_text(
        re.search(r"```toml\n(.*?)```", section("devices.md", "Your own profile"), re.S)[1]
    )
    assert len(load_profile("own.toml", tmp_path).vectors) == 3
