import math
import random
from contextlib import nullcontext, suppress

import pytest
from sunspec2.device import Model as SunSpecModel

from pvsplit_edge.devices.p1 import P1Format, Telegrams, telegram_kw
from pvsplit_edge.devices.profile import built_in_names, load_profile
from pvsplit_edge.devices.registers import read_from
from pvsplit_edge.readings import Fault
from pvsplit_shared.errors import InputError
from tests.support.devices import crc16, telegram, words

OWN = """
title = "My meter"
measures = "power"
vectors = [{ words = { 100 = [0xFC18, 0xFFFF] }, value = -1.0 }]
[modbus]
function = 3
value = { address = 100, type = "int32", word_order = "low_first", scale = 0.001 }
"""


def reader(registers):
    return lambda function, address, count: read_from(registers, address, count)


@pytest.mark.parametrize("name", built_in_names())
def test_every_profile_is_graded_and_proves_its_sign_and_its_invalid_marker(name):
    profile = load_profile(name)  # Loading runs the vectors.
    values = [vector.value for vector in profile.vectors]
    number = profile.modbus.value if profile.modbus else None
    assert profile.grade != "unverified" or name.startswith("generic") or name == "eastron-sdm220"
    assert any(value and value > 0 for value in values)
    assert any(value and value < 0 for value in values) or number.type.startswith("uint")
    assert None in values or not (number is None or number.invalid or number.type == "float32")


@pytest.mark.parametrize("name", [name for name in built_in_names() if load_profile(name).protocol == "modbus"])
def test_the_simulators_registers_decode_to_their_value(name):
    profile = load_profile(name)
    if profile.measures == "power":
        assert profile.decoder()(reader((profile.modbus or profile.sunspec).encode(-7.001))) == pytest.approx(-7.001)
    assert profile.decoder()(reader((profile.modbus or profile.sunspec).encode(22.0))) == pytest.approx(22.0)


@pytest.mark.parametrize("watts", [1500.0, -4321.0, 96.0])
def test_a_float_with_swapped_words_is_not_taken_for_zero(watts):
    decode, (high, low) = load_profile("eastron-sdm630").decoder(), words("f", watts, 52).values()
    with pytest.raises(Fault, match="word order"):
        decode(reader({52: low, 53: high}))
    assert [decode(reader(words("f", small, 52))) for small in (0.0, -0.0, 0.5)] == [0, 0, 0.0005]


def test_a_users_profile_is_loaded_from_beside_the_configuration(tmp_path):
    (tmp_path / "mine.toml").write_text(OWN)
    assert load_profile("mine.toml", tmp_path).decoder()(reader({100: 2500, 101: 0})) == 2.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("low_first", "high_first", "should decode to -1"),
        ("address", "adress", "did you mean 'address'"),
        ("0.001", "0", "scale cannot be 0"),
        ('measures = "power"', 'measures = "power"\nversion = 2', "upgrade pvsplit"),
        ("function = 3", "function = 3\ndivisor = { address = 7, allowed = [0] }", "one request"),
        ("[modbus]", "[sunspec]\n[modbus]", "exactly one"),
        ("{ 100 =", "{ x64 =", "decimal addresses"),
    ],
)
def test_a_faulty_profile_is_refused_with_its_cause(tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_profile("mine.toml", tmp_path)


def sunspec_device(*models, base=40000, end=True):
    """Models given as (id, points), laid out by pysunspec2 from the standard's own definitions."""
    content = b"SunS"
    for number, points in models:
        model = SunSpecModel(model_id=number)
        for name, value in points.items():
            model.points[name].value = value
        body = model.get_mb()[4:]
        content += number.to_bytes(2) + (len(body) // 2).to_bytes(2) + body
    content += b"\xff\xff\0\0" if end else b""
    return words(f"{len(content)}s", content, base)


@pytest.mark.parametrize("base", [40000, 50000, 0])
@pytest.mark.parametrize("number", [201, 202, 203, 204, 211, 212, 213, 214])
def test_sunspec_meters_are_discovered(base, number):
    points = {"W": -1234, "W_SF": 1} if number < 210 else {"W": -12340.0}
    registers = sunspec_device((1, {"Mn": "Fronius"}), (103, {}), (number, points), base=base, end=False)
    assert load_profile("sunspec-meter").decoder()(reader(registers)) == pytest.approx(-12.34)


def test_a_sunspec_meter_may_change_its_scale_factor_and_its_model():
    decode, common = load_profile("sunspec-meter").decoder(), (1, {"Mn": "Fronius"})
    for counts, exponent in ((15000, -1), (150, 1), (1500, 0)):
        assert decode(reader(sunspec_device(common, (203, {"W": counts, "W_SF": exponent})))) == pytest.approx(1.5)
    floats = reader(sunspec_device(common, (213, {"W": 2500.0})))
    with pytest.raises(Fault, match="rearranged"):
        decode(floats)
    assert decode(floats) == 2.5


@pytest.mark.parametrize("name", ["sunspec-meter", "solaredge-meter"])
def test_solaredge_counts_export_as_positive(name):
    models = (1, {"Mn": "SolarEdge "}), (103, {}), (1, {"Mn": "WattNode"}), (203, {"W": 2000, "W_SF": 0})
    assert load_profile(name).decoder()(reader(sunspec_device(*models))) == -2


@pytest.mark.parametrize("end", [True, False])
def test_a_sunspec_device_with_no_meter_says_what_it_has(end):
    with pytest.raises(Fault, match=r"no SunSpec meter among the models \[1, 103\]"):
        load_profile("sunspec-meter").decoder()(reader(sunspec_device((1, {}), (103, {}), end=end)))


def test_the_tests_own_checksum_is_crc16_arc():
    assert crc16(b"123456789", 0) == 0xBB3D  # the catalogue's check value


def test_p1_telegrams_survive_any_chunking():
    chance, stream = random.Random(1), telegram(9, 0)[40:] + telegram(1.5, 0) + telegram(0, 2.25)
    for _ in range(50):
        telegrams, rest, values = Telegrams(), stream, []
        while rest:
            size = chance.randrange(1, 60)
            if found := telegrams.newest(rest[:size]):
                values.append(telegram_kw(found, P1Format(1)))
            rest = rest[size:]
        assert values == [1.5, -2.25]


def test_a_p1_checksum_may_lack_its_leading_zero():
    short = next(text for text in (telegram(watts / 1000, 0) for watts in range(1, 999)) if b"!0" in text)
    assert telegram_kw(short.replace(b"!0", b"!"), P1Format(1)) == telegram_kw(short, P1Format(1))


@pytest.mark.parametrize("checksum", [True, False])
def test_fuzzed_p1_telegrams_give_a_value_or_a_fault(checksum):
    chance, telegrams, accepted = random.Random(2), Telegrams(), []
    for _ in range(3000):
        content = bytearray(telegram(1.5, 0.25, checksum))
        for _ in range(chance.randrange(4)):
            at = chance.randrange(len(content))
            content[at : at + chance.randrange(3)] = chance.choice([chance.randbytes(1), b"!", b"/", b"\n", b"9", b""])
        with suppress(Fault):
            accepted.append(telegram_kw(telegrams.newest(bytes(content)), P1Format(1, checksum)))
    assert 500 < len(accepted) < 3000 and all(map(math.isfinite, accepted))
    assert set(accepted) == {1.25} or not checksum


def test_endless_p1_noise_takes_bounded_memory():
    telegrams = Telegrams()
    for _ in range(200):
        telegrams.newest(b"/" + b"x" * 4095)
    assert len(telegrams._buffer) < 32 * 1024
    assert telegram_kw(telegrams.newest(b"\r\n" + telegram(1, 0)), P1Format(1)) == 1


def test_registers_that_are_added_or_subtracted_come_from_one_request():
    asked = []

    def read(function, address, count):
        asked.append((address, count))
        return read_from(
            {820: 1900, 821: 0x10000 - 700, 822: 300} | words("i", 0, 30865) | words("i", 4250, 30867), address, count
        )

    assert [load_profile(name).decoder()(read) for name in ("victron-gx", "sma-inverter")] == pytest.approx(
        [1.5, -4.25]
    )
    assert asked == [(820, 3), (30865, 4)]


def solaredge(*options):
    """An inverter whose meters are described so, and count 1, 2, 3 kW of export."""
    meters = [
        ((1, {"Mn": "WattNode", "Opt": option}), (202, {"W": 1000 * at, "W_SF": 0}))
        for at, option in enumerate(options, 1)
    ]
    return reader(sunspec_device((1, {"Mn": "SolarEdge "}), (102, {}), *(model for pair in meters for model in pair)))


@pytest.mark.parametrize("name", ["sunspec-meter", "solaredge-meter"])
def test_only_the_grids_meter_is_taken_for_it(name, tmp_path):
    assert load_profile(name).decoder()(solaredge("Production", "Consumption", "Export+Import")) == -3
    assert load_profile(name).decoder()(solaredge("Export+Import", "Production")) == -1
    with pytest.raises(Fault, match="measure production and consumption, and none the grid"):
        load_profile(name).decoder()(solaredge("Production", "Consumption"))
    (tmp_path / "first.toml").write_text(f'based_on = "{name}"\n[sunspec]\nmeter = 1')
    assert load_profile("first.toml", tmp_path).decoder()(solaredge("Production", "Export+Import")) == 1


@pytest.mark.parametrize(
    ("lines", "expected_kw"),
    [
        ("1-0:1.7.0(01.500*kW) 1-0:2.7.0(00.000*kW) 0-0:96.13.0(works_21/12)", 1.5),
        ("0-0:96.13.0(a/b)(c/d) 1-0:1.7.0(000000000*W) 1-0:2.7.0(000004250*W)", -4.25),
        ("1-0:21.7.0*255(000400.00*W) 1-0:1.7.0*255(-000333.50*W)", -0.3335),
        ("1-0:1.7.0*255(000000.00*W) 1-0:2.7.0*255(000800.00*W)", -0.8),
        ("1-0:1.7.0(00.000*kW)", None),  # The line with the export was lost.
        ("1-0:1.7.0(01500*kW) 1-0:2.7.0(00.000*kW)", None),
        ("1-0:1.7.0(00.000*kW) 1-0:2.7.0(-1.000*kW)", None),
        ("1-0:1.7.0(01.500*kWh) 1-0:2.7.0(00.000*kW)", None),
    ],
)
@pytest.mark.parametrize("checksum", [True, False])
def test_dialects_of_p1(lines, expected_kw, checksum):
    body = "\r\n".join(["/ISK5/2M550T", "", *lines.split(), "!"]).encode()
    found = Telegrams().newest(b"1-0:1.8.1(12" + body + (b"%04X" % crc16(body, 0) if checksum else b"") + b"\r\n")
    with pytest.raises(Fault, match="exactly one figure") if expected_kw is None else nullcontext():
        assert telegram_kw(found, P1Format(1, checksum)) == expected_kw
