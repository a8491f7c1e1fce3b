import random
import re
from pathlib import Path

import pytest

from pvsplit_edge.config import load_config
from pvsplit_edge.devices import profile
from pvsplit_edge.example_config import EXAMPLES, SERVICE_STATE_DIR, config_text
from pvsplit_edge.link import Line, parse_link
from pvsplit_edge.outputs.listening import parse_listen
from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from tests.support.reference import ROOT

SMALLEST = """\
model = "model.json"
state_dir = "state"
cycle_s = 1.0
trust_clock = true  # the 20 °C cabinet has a clock

[meter]
profile = "eastron-sdm630"
link = "tcp://127.0.0.1:5020"
unit = 1

[pyranometer]
profile = "kipp-zonen-smp"
link = "tcp://127.0.0.1:5021"
unit = 1

[modbus]
listen = "127.0.0.1:1502"
"""


@pytest.fixture
def load(tmp_path):
    def written(content):
        (tmp_path / "edge.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(tmp_path / "edge.toml")

    return written


def test_the_smallest_configuration(load, tmp_path):
    config = load(SMALLEST)
    assert (config.model, config.state_dir) == (tmp_path / "model.json", tmp_path / "state")
    assert [device.max_age_s for device in config.devices] == [8, 8]
    assert list(config.outputs) == ["modbus"]


def test_a_listener_defaults_to_loopback(load):
    default = load(SMALLEST.replace('listen = "127.0.0.1:1502"', "")).outputs["modbus"].listen
    assert {parse_listen(text, "listen") for text in (default, "1502", ":1502")} == {("127.0.0.1", 1502)}
    assert parse_listen("[::1]:502", "listen") == ("::1", 502)


def test_the_example_loads_as_it_is_and_with_every_key_switched_on(load):
    example = (ROOT / "deploy" / "edge.toml").read_text()
    assert example == config_text({"meter": EXAMPLES["meter"][1]}, SERVICE_STATE_DIR)
    assert len(load(example).devices) == 1
    assert len(load(re.sub(r"(?m)^#(?=[a-z\[])", "", example)).devices) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_an_editors_encoding_and_line_ends_do_not_matter(load, encoding, line_end):
    assert load(SMALLEST.replace("\n", line_end).encode(encoding)) == load(SMALLEST)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cycle_s", "cycles", "'cycles'; did you mean 'cycle_s'"),
        ("[modbus]", "[modbsu]", "did you mean 'modbus'"),
        ("[pyranometer]", "[Pyranometer]", "did you mean 'pyranometer'"),
        ("listen", "lisen", "'modbus.lisen'; did you mean 'listen'"),
        ("unit = 1", "units = 1", "'meter.units'; did you mean 'unit'"),
        ("sdm630", "sdm360", "did you mean 'eastron-sdm630'"),
        ("cycle_s = 1.0", "cycle_s = 0", "cycle_s must be from"),
        ("cycle_s = 1.0", "cycle_s = nan", "cycle_s must be a number"),
        ("cycle_s = 1.0", "cycle_s = 1,5", "line 3"),
        ("cycle_s = 1.0", "version = 2", "upgrade pvsplit"),
        ('"state"', "“state”", "word processor"),
        (":1502", ":99999", "modbus.listen"),
        (':1502"', ':1502"\njit = false', "jit is inside the table 'modbus'"),
        ("eastron-sdm630", "xy-md02", "measures temperature, not power"),
        ("tcp://127.0.0.1:5020", "127.0.0.1:5020", r"\[meter\].*not a link"),
        ("tcp://127.0.0.1:5020", "rtu:///dev/x?baudrate=9600", "did you mean 'baud'"),
        ("tcp://127.0.0.1:5020", "rtu:///dev/x?parity=X", "parity cannot be 'X'"),
        ("tcp://127.0.0.1:5020", "serial:///dev/x", "starts with rtu://"),
        ("tcp://127.0.0.1:5020", "rtu+tcp://127.0.0.1:5021", "settings must agree"),
        ("tcp://127.0.0.1:5020", "http://127.0.0.1:5020", "starts with rtu:// or tcp://"),
        ("eastron-sdm630", "shelly-3em", "starts with http:// or https:// or mqtt://"),
        ("unit = 1", 'topic = "a"', "topic has no meaning"),
        ("unit = 1", 'mounting = "tilted"', "remounted level"),
        ("unit = 1", "max_age_s = 0.5", "at least cycle_s"),
        ("[modbus]", "[log]\nstep_s = 7\n[modbus]", "divide a day"),
        ("[modbus]", '[battery]\nprofile = "eastron-sdm630"\nlink = "tcp://127.0.0.1:5020"\n[modbus]', "same device"),
    ],
)
def test_a_mistake_is_named(load, old, new, cause):
    with pytest.raises(InputError, match=rf"edge\.toml: .*{cause}"):
        load(SMALLEST.replace(old, new))


def test_a_serial_link(tmp_path):
    link = parse_link("rtu:///dev/serial/by-path/usb-0:1.2:1.0-port0?baud=19200&parity=even&stopbits=2", tmp_path)
    assert (link.place, link.line) == (Path("/dev/serial/by-path/usb-0:1.2:1.0-port0"), Line(19200, 8, "E", 2))
    assert parse_link("rtu://./tty", tmp_path).place == tmp_path / "tty"


def test_a_p1_meter_brings_its_own_line_and_pace(load):
    text = SMALLEST.replace("eastron-sdm630", "dsmr-p1-v2").replace("tcp://127.0.0.1:5020", "serial:///dev/p1")
    meter = load(text).devices[0]
    assert (str(meter.link.line), meter.max_age_s) == ("9600 7E1", 25)


ODD_VALUES = [
    *("-1", "0", "1e400", "9" * 5000, "true", "[]", "[[1]]", "[1, 2]", "{}", "{ a = 1 }", "1979-05-27", "[" * 2000),
    *(
        f'"{text}"'
        for text in ("", "\\u0000", "tcp://[", "tcp://a:b", "rtu://?", "x\\u0000.toml", "a" * 5000 + ".toml")
    ),
]


def mutated(chance, text):
    lines = text.splitlines()
    at = chance.randrange(len(lines))
    line, cut = lines[at], chance.randrange(len(lines[at]) + 1)
    lines[at] = chance.choice(
        [
            "",
            chance.choice(lines),
            line[:cut] + chr(chance.randrange(256)) + line[cut + 1 :],
            re.sub(r"= .*", lambda _: "= " + chance.choice(ODD_VALUES), line),
            line[:cut] + re.sub(r'= [\w."]+', lambda _: "= " + chance.choice(ODD_VALUES), line[cut:], count=1),
        ]
    )
    return "\n".join(lines)


def test_fuzzed_configurations_and_profiles_are_only_ever_refused_cleanly(load, tmp_path):
    chance, refused = random.Random(3), 0
    names = ("kipp-zonen-smp", "chint-dtsu666", "sunspec-meter", "dsmr-p1", "eastron-sdm72", "shelly-3em", "victron-gx")
    profiles = [(profile._BUILT_IN / f"{name}.toml").read_text() for name in names]
    for turn in range(600):
        try:
            if turn % 2:
                load(mutated(chance, SMALLEST))
            else:
                (tmp_path / "own.toml").write_text(mutated(chance, chance.choice(profiles)))
                profile.load_profile("own.toml", tmp_path)
        except InputError:
            refused += 1
    assert 150 < refused < 550


def test_a_meter_and_a_place_are_enough(load):
    meter = '[meter]\nprofile = "dsmr-p1-v4"\nlink = "serial:///dev/p1"\n'
    assert load(meter).site is None
    config = load(meter + "[site]\nlatitude_deg = 47.5\nlongitude_deg = 7")
    assert (config.site, [device.role for device in config.devices]) == (Site(47.5, 7.0), ["meter"])
    with pytest.raises(InputError, match="latitude in degrees must be from -90 to 90"):
        load(meter + "[site]\nlatitude_deg = 147.5\nlongitude_deg = 7")


def test_a_device_table_overrides_the_pace_of_its_profile(load):
    meter = '[meter]\nprofile = "dsmr-p1-v4"\nlink = "serial:///dev/p1"\n'
    devices = [load(meter + more).devices[0] for more in ("", "update_s = 5\nresponse_s = 2")]
    assert [(device.update_s, device.response_s) for device in devices] == [(10, 0), (5, 2)]


def test_a_profile_brings_its_unit_and_its_waits(load):
    def meter(profile, more=""):
        return load(f'[meter]\nprofile = "{profile}"\nlink = "tcp://127.0.0.1"\n{more}').devices[0]

    assert [meter("victron-gx").unit, meter("victron-gx", "unit = 0").unit, meter("abb-b23").unit] == [100, 0, 1]
    huawei = [meter("huawei-sun2000", more) for more in ("", "timeout_s = 2\ngap_s = 0\nconnect_delay_s = 0")]
    assert [(each.timeout_s, each.gap_s, each.connect_delay_s) for each in huawei] == [(5, 1, 1), (2, 0, 0)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('link = "http://admin:hunter2@meter"', "has a key of its own"),
        ('link = "http://meter/cm?user=admin&password=hunter2"', "has a key of its own"),
        ('link = "http://admin:hunter2/@meter"', "not a link"),
        ('link = "admin:hunter2@meter"', "not a link"),
        ('link = "http://meter"\npassword = "hunter2"', "did you mean 'password_file'"),
        ('link = "http://meter"', "names no path"),
        ('link = "http://meter"\npath = "/a b"', "%20"),
        ('link = "http://meter"\npath = "/"\nca_file = "ca.pem"', "https://"),
        ('link = "http://meter"\npath = "/"\npassword_file = "secret"', "needs username"),
        ('link = "mqtt://broker"', "needs `topic`"),
        ('link = "mqtt://broker"\ntopic = "tele/+/SENSOR"', "wildcard"),
        (
            'link = "mqtt://b"\ntopic = "t"\n[battery]\nprofile = "generic-w"\nlink = "mqtt://b"\ntopic = "t"',
            "same device",
        ),
    ],
)
def test_a_mistake_on_a_network_link_is_named_and_no_password_is(load, keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(f'[meter]\nprofile = "generic-w"\n{keys}')
    assert "hunter2" not in str(refusal.value)
