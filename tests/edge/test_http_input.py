"""Meters that answer HTTP, on real sockets. Python's own client is the reference for the logins."""

import json
import math
import random
import ssl
import urllib.request
from base64 import b64encode
from contextlib import suppress
from hashlib import new as new_hash
from urllib.parse import parse_qs, urlsplit

import pytest

from pvsplit_edge.devices.documents import DocumentMap, numeric_fields
from pvsplit_edge.devices.profile import built_in_profiles
from pvsplit_edge.readings import Fault, Role
from tests.support.broker import certificate
from tests.support.devices import free_port
from tests.support.gateway import wait_for
from tests.support.json_devices import HttpDevice, Speaker
from tests.support.polling import device, poll_once, polling

SECRET = "hunter2 &="
DATA = "/api/v1/data"
METERS = {
    "homewizard-p1": (DATA, {"active_power_l1_w": 5, "active_power_w": -1500}),
    "shelly-3em": ("/status", {"emeters": [{"power": power, "is_valid": True} for power in (-1100, -700, 300)]}),
    "shelly-pro-3em-http": ("/rpc/Shelly.GetStatus", {"em:0": {"total_act_power": -1500.0}}),
    "fronius-solar-api": (
        "/solar_api/v1/GetPowerFlowRealtimeData.fcgi",
        {"Body": {"Data": {"Site": {"P_Grid": -1500}}}},
    ),
    "tasmota": ("/cm", {"StatusSNS": {"SML": {"Power_curr": -1500}}}),
}


def meter(name="homewizard-p1", **options):
    path, document = METERS[name]
    return HttpDevice({path: Speaker(document, stale={"active_power_w": 9})}, **options)


def read(server, name="homewizard-p1", trace=None, **keys):
    return poll_once(device(server.link, profile=name, timeout_s=30, **keys), trace)


@pytest.fixture
def secret_file(tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\r\n")
    return str(tmp_path / "secret")


@pytest.mark.parametrize("name", METERS)
def test_each_meter_is_read_and_scan_names_it(name, edge, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    with meter(name) as server:
        assert read(server, name).value == -1.5
        status, said = edge("scan", server.link, "--timeout", 30)
    assert (status, said.split()[:5]) == (0, ["HTTP:", "likely", name, "-1.5", "kW"])


def test_a_table_may_name_its_own_path_and_fields():
    with HttpDevice({"/now": Speaker({"": {"1.7.0": "0.5", "2.7.0": [{"kw": 1}, {"kw": 2}]}})}) as server:
        assert (
            read(server, "generic-kw", path="/now?x=1", field=".1.7.0", subtract_field=(".2.7.0[].kw",)).value == -2.5
        )
        assert "fields with numbers are: .1.7.0, .2.7.0[0].kw" in read(server, "generic-kw", path="/now").fault


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("late", "no whole reply within"),
        ("dribble", "no whole reply within"),
        ("flood", "larger than 64 KiB"),
        ("short", "cut short"),
        ("garbage", "not HTTP"),
        ("exception", "status 500"),
        ("redirect", "never followed"),
        ("reset", "lost 127.0.0.1"),
    ],
)
def test_a_bad_reply_is_a_named_fault_and_polling_recovers(fault, cause):
    with meter() as server:
        server.speakers[DATA].fault, server.speakers[DATA].late_s = fault, 2
        with polling(device(server.link, profile="homewizard-p1", timeout_s=0.2)) as readings:
            wait_for(lambda: cause in readings[Role.METER].fault)
            assert math.isnan(readings[Role.METER].value)
            server.speakers[DATA].fault = None
            wait_for(lambda: readings[Role.METER].value == -1.5)
    assert {path for path, _ in server.requests} == {DATA}


def digest_gate(algorithm):
    """The server's side of RFC 7616."""

    def gate(handler):
        def digest(text):
            return new_hash(algorithm.replace("-", ""), text.encode()).hexdigest()

        told = urllib.request.parse_keqv_list(
            urllib.request.parse_http_list(handler.headers.get("Authorization", "")[7:])
        )
        own, asked = digest(f"admin:meter:{SECRET}"), digest(f"GET:{handler.path}")
        if not told or told["response"] != digest(f"{own}:n0nce:{told['nc']}:{told['cnonce']}:auth:{asked}"):
            return 401, f'WWW-Authenticate: Digest qop="auth", realm="meter", nonce="n0nce", algorithm={algorithm}\r\n'
        return None

    return gate


def basic_gate(handler):
    right = handler.headers["Authorization"] == "Basic " + b64encode(f"admin:{SECRET}".encode()).decode()
    return None if right else (401, 'WWW-Authenticate: Basic realm="meter"\r\n')


def query_gate(handler):
    asked = parse_qs(urlsplit(handler.path).query)
    return None if asked == {"cmnd": ["Status 8"], "user": ["admin"], "password": [SECRET]} else (401, "")


def test_pythons_own_client_passes_the_digest_gate():
    with meter(gate=digest_gate("MD5")) as server:
        login = urllib.request.HTTPDigestAuthHandler()
        login.add_password("meter", server.link, "admin", SECRET)
        with urllib.request.build_opener(urllib.request.ProxyHandler({}), login).open(server.link + DATA) as reply:
            assert reply.status == 200


@pytest.mark.parametrize(
    ("name", "gate"),
    [
        ("shelly-3em", basic_gate),
        ("shelly-pro-3em-http", digest_gate("SHA-256")),
        ("fronius-solar-api", digest_gate("MD5")),
        ("tasmota", query_gate),
    ],
)
def test_a_password_is_sent_as_the_device_asks(name, gate, secret_file, tmp_path):
    (tmp_path / "wrong").write_text("hunter3")
    with meter(name, gate=gate) as server:
        assert "give token_file, or username and password_file" in read(server, name).fault
        refused = read(server, name, username="admin", password_file=str(tmp_path / "wrong")).fault
        assert "refuses the login" in refused and "hunter" not in refused
        assert read(server, name, username="admin", password_file=secret_file).value == -1.5


def test_a_token_stays_out_of_everything_even_if_the_device_repeats_it(gateway, edge, tmp_path):
    (tmp_path / "token").write_text("hunter\n")
    with meter(
        gate=lambda handler: None if handler.headers["Authorization"] == "Bearer hunter" else (403, "")
    ) as server:
        server.speakers[DATA].document = {"active_power_w": "hunter"}
        gateway.configure(meter={"profile": "homewizard-p1", "link": server.link, "token_file": "token"})
        checked = edge("check", "-c", gateway.config)[1]
        daemon = gateway.start()
        daemon.wait_for_line("meter: the device has no value")
        assert "active_power_w is '***'" in checked
        assert "hunter" not in checked + str(daemon.lines) + str(gateway.status())
        (tmp_path / "token").unlink()
        daemon.wait_for_line(f"meter: {tmp_path / 'token'}: cannot read it")


def test_https_verifies_the_certificate(tmp_path):
    certificate(tmp_path, "meter")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "meter.pem", tmp_path / "meter.key")
    with meter(tls=tls) as server:
        assert "certificate is not trusted" in read(server).fault
        assert read(server, ca_file=str(tmp_path / "meter.pem")).value == -1.5


@pytest.mark.parametrize("name", built_in_profiles("json"))
def test_the_simulators_document_decodes_to_its_value(name):
    layout = built_in_profiles("json")[name].json
    assert layout.decode(json.dumps(layout.fill(None, -12.5)).encode()) == pytest.approx(-12.5)
    with pytest.raises(Fault, match="null"):
        layout.decode(json.dumps(layout.fill(None, math.nan)).encode())


@pytest.mark.parametrize("text", ["true", "NaN", "1e999", "", "1,5", "1_000", "١٢", "12 W", "[" * 9000, "9" * 5000])
def test_what_is_not_plainly_a_number_is_no_value(text):
    for layout, content in ((DocumentMap(), text), (DocumentMap(("p",)), f'{{"p": {text}}}')):
        with pytest.raises(Fault):
            layout.decode(content.encode())


def test_a_sum_that_lacks_a_phase_is_no_value():
    for document in ({"a": []}, {"a": [{"p": 1}, {}]}, {"a": [{"p": 1}, {"p": None}]}):
        with pytest.raises(Fault):
            DocumentMap(("a[].p",)).decode(json.dumps(document).encode())


def test_every_field_that_is_offered_can_be_read_and_damage_is_only_ever_a_fault():
    chance, read_back = random.Random(4), 0

    def tree(depth):
        if not depth or chance.random() < 0.2:
            return chance.choice([chance.uniform(-9, 9), "7", None, True, "off"])
        items = [tree(depth - 1) for _ in range(chance.randrange(4))]
        return items if chance.random() < 0.3 else dict(zip(["em:0", "16.7.0", "a b"], items, strict=False))

    for document in (tree(3) for _ in range(300)):
        content = json.dumps(document).encode()
        for name, number in numeric_fields(document):
            assert DocumentMap((name,)).decode(content) == number
            at, read_back = chance.randrange(len(content)), read_back + 1
            with suppress(Fault):
                assert math.isfinite(
                    DocumentMap((name,)).decode(content[:at] + chance.randbytes(1) + content[at + 1 :])
                )
    assert read_back > 200
