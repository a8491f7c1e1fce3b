"""The HTTP output on real sockets, read by the standard library's client and by Prometheus's own parser."""

import json
import math
import random
import socket
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families

from pvsplit_edge.outputs.http import server
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import ESTIMATE_COLUMNS, Alarm
from pvsplit_shared.status import Status
from tests.support.devices import free_port
from tests.support.gateway import PATIENCE_S, connect, wait_for
from tests.support.outputs import serving
from tests.support.snapshots import meter_only_snapshot, snapshot, unknown_snapshot, working


def fetch(port, path, method="GET", **options):
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, **options)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def document(port, path="/api/status"):
    return json.loads(fetch(port, path).text, parse_constant=pytest.fail)


def samples(port):
    families = text_string_to_metric_families(fetch(port, "/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def hung_up(peer):
    with suppress(ConnectionError):
        return peer.recv(1) == b""
    return True


def test_the_status_has_the_estimates_columns():
    with serving(snapshot()) as site:
        response, status = fetch(site.port, "/api/status?fresh=1"), document(site.port)
    assert (response.status, response.getheader("Content-Type")) == (200, "application/json")
    assert response.getheader("Cache-Control") == "no-store"
    expected = {"time": "2025-06-21T12:00:00Z", "p_kw": -5.25, "pv_kw": 7.5, "load_kw": 2.25, "pv_model_kw": 7.25}
    assert status.items() >= (expected | {"pv_low_kw": 7, "pv_high_kw": 8, "status": "ok", "stalled": False}).items()


def test_metrics_are_in_base_units():
    with serving(snapshot(status=Status.DRIFT, alarms=Alarm.DISK_FAULT)) as site:
        found = samples(site.port)
        kinds = {
            family.name: family.type for family in text_string_to_metric_families(fetch(site.port, "/metrics").text)
        }
    assert all(name.startswith("pvsplit_") for name, *_ in found)
    powers = {"pv": 7500, "pv_low": 7000, "pv_high": 8000, "pv_model": 7250, "load": 2250, "grid": -5250}
    assert {name: found[f"pvsplit_{name}_watts",] for name in powers} == powers
    assert found["pvsplit_pv_energy_joules_total",] == 1234.5 * 3.6e6
    assert (kinds["pvsplit_pv_energy_joules"], kinds["pvsplit_pv_watts"]) == ("counter", "gauge")
    assert {key[1] for key, value in found.items() if key[0] == "pvsplit_status" and value} == {"drift", "disk_fault"}
    assert found["pvsplit_device_up", "meter"] == found["pvsplit_estimate_valid",] == 1


@pytest.mark.parametrize(
    "shown",
    [
        snapshot(expires_s=0.0),
        unknown_snapshot(energy_kwh=math.nan, inputs=dict.fromkeys(Role, working(math.nan))),
    ],
    ids=["stale", "unknown"],
)
def test_what_is_stale_or_unknown_is_no_number(shown):
    with serving(shown) as site:
        status, found = document(site.port), samples(site.port)
        assert fetch(site.port, "/api/status").status == (503 if shown.expired else 200)
        assert fetch(site.port, "/healthz").status == 503
    assert {status[key] for key in (*ESTIMATE_COLUMNS, *(role.column for role in Role), "energy_kwh")} == {None}
    assert {device["value"] for device in status["devices"].values()} == {None}
    assert (status["status"], status["stalled"]) == ("unknown", shown.expired)
    measured = [name for name, *_ in found if any(unit in name for unit in ("watts", "joules", "celsius", "_age_"))]
    assert measured == ["pvsplit_model_capacity_watts"]
    assert found["pvsplit_estimate_valid",] == found["pvsplit_device_up", "meter"] == 0
    assert found["pvsplit_cycle_stalled",] == shown.expired


def test_text_stays_text_in_labels():
    method = 'a"} 1\npvsplit_pv_watts 0\\n é'
    with serving(snapshot(model=replace(snapshot().model, method=method))) as site:
        found = samples(site.port)
    assert found["pvsplit_model_info", "0badcafe", method] == 1 and found["pvsplit_pv_watts",] == 7500


@pytest.mark.parametrize(
    ("shown", "code", "text"),
    [
        (snapshot(), 200, "ok"),
        (snapshot(status=Status.NO_METER, load_kw=math.nan), 200, "no_meter"),
        (meter_only_snapshot(), 200, "ok"),
        (meter_only_snapshot(pv_kw=math.nan, alarms=Alarm.NO_MODEL, status=Status.UNKNOWN), 200, "unknown+no_model"),
        (unknown_snapshot(alarms=Alarm.NO_MODEL, status=Status(5)), 503, "unknown+no_irradiance+no_model"),
        (unknown_snapshot(alarms=Alarm.NO_MODEL), 200, "unknown+no_model"),
        (unknown_snapshot(alarms=Alarm.NO_MODEL, status=Status(3)), 503, "unknown+no_meter+no_model"),
        (unknown_snapshot(alarms=Alarm.NO_MODEL | Alarm.MODEL_REFUSED), 503, "unknown+no_model+model_refused"),
        (unknown_snapshot(alarms=Alarm.CLOCK_UNTRUSTED), 503, "unknown+clock_untrusted"),
        (unknown_snapshot(alarms=Alarm.NO_MODEL, expires_s=0.0), 503, "stalled"),
    ],
)
def test_healthy_means_estimating_or_logging_for_a_first_model(shown, code, text):
    with serving(shown) as site:
        response = fetch(site.port, "/healthz")
    assert (response.status, response.text) == (code, text + "\n")


def test_only_the_page_is_served_before_the_first_cycle():
    with serving() as site:
        assert [fetch(site.port, path).status for path in ("/", "/api/status", "/healthz", "/metrics")] == [200] + [
            503
        ] * 3


def test_it_is_read_only_and_serves_no_file():
    with serving(snapshot()) as site:
        for method in ("POST", "PUT", "DELETE"):
            assert fetch(site.port, "/api/status", method, body=b"x" * 200_000).status == 405
        for path in ("/edge.toml", "/../page.py", "/assets/main.js", "/<b>"):
            assert fetch(site.port, path).text == "Not Found\n"
        with connect(site.port) as peer, peer.makefile("rb") as reply:
            peer.sendall(b"HEAD /healthz HTTP/1.0\n\n")
            head, _, body = reply.read().partition(b"\r\n\r\n")
    assert b"Content-Length: 3\r\n" in head and body == b""


def test_idle_clients_make_room_for_a_visitor():
    with serving(snapshot(), max_clients=4, timeout_s=600) as site, ExitStack() as stack:
        idle = [stack.enter_context(connect(site.port)) for _ in range(12)]
        assert fetch(site.port, "/healthz").status == 200
        assert all(hung_up(peer) for peer in idle[:9])
        idle[-1].sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert idle[-1].recv(12) == b"HTTP/1.1 200"


def test_silence_and_trickling_both_run_out_of_time():
    with serving(snapshot(), timeout_s=0.2) as site, connect(site.port) as silent, connect(site.port) as trickling:

        def refused():
            with suppress(ConnectionError):
                trickling.sendall(b"x")
                return False
            return True

        with suppress(ConnectionError):
            trickling.sendall(b"GET / HTTP/1.1\r\nSlow: ")
        assert hung_up(silent) and wait_for(refused)


def test_a_client_that_reads_late_holds_up_nobody_and_gets_all():
    body, listener = "x" * 20_000_000, socket.create_server(("127.0.0.1", port := free_port()))
    with (
        closing(server.HttpServer(listener, lambda path: server.Response(body if path == "/big" else "ok"), 4, 600)),
        connect(port) as slow,
        slow.makefile("rb") as reply,
    ):
        slow.sendall(b"GET /big HTTP/1.1\r\n\r\n")
        assert reply.readline() == b"HTTP/1.1 200 OK\r\n"
        assert fetch(port, "/").text == "ok"
        assert len(reply.read().partition(b"\r\n\r\n")[2]) == len(body)


def test_any_bytes_get_a_wait_or_a_well_formed_reply():
    request, chance, codes = b"GET /healthz?a=1 HTTP/1.1\r\nHost: x\r\n\r\n", random.Random(0), set()
    assert not any(server.answer(request[:cut], server.Response) for cut in range(len(request)))
    assert server.answer(request, server.Response).endswith(b"\r\n\r\n/healthz")
    assert server.answer(request[:-2] + b"x" * 20_000, server.Response).startswith(b"HTTP/1.1 431 ")
    for _ in range(3000):
        at = chance.randrange(len(request))
        spoilt = request[:at] + chance.randbytes(chance.randrange(4)) + request[at + chance.randrange(4) :]
        codes.add(server.answer(spoilt, server.Response)[:12])
    assert codes == {b"", b"HTTP/1.1 200", b"HTTP/1.1 400", b"HTTP/1.1 405"}


def test_the_daemon_serves_it(gateway):
    gateway.configure(http={"listen": f"127.0.0.1:{(port := free_port())}"})
    gateway.start()
    registers = gateway.wait_for(lambda now: now.valid and now.p_kw == -5)
    assert wait_for(lambda: document(port)["pv_kw"]) == pytest.approx(registers.pv_kw, rel=0.05)
    gateway.buses["meter"].unplug()
    wait_for(lambda: document(port)["devices"]["meter"]["health"] != "ok")
    assert document(port, "/api/page")["links"]["meter"] == f"{gateway.buses['meter'].link}, unit 1"
    assert gateway.daemon.stop() == 0


def test_the_daemons_curves_survive_its_restart(gateway):
    gateway.configure(http={"listen": str(port := free_port())})
    gateway.start()
    gateway.wait_for(lambda now: now.valid and now.cycles > 20)
    cycles, known_s = document(port, "/api/recent")["start_s"], sum(document(port, "/api/energy")["pv_known_s"])
    assert gateway.daemon.stop() == 0
    (gateway.folder / "model.json").unlink()  # So no more PV is added.
    gateway.start()
    assert document(port, "/api/recent")["start_s"][: len(cycles)] == cycles
    assert sum(document(port, "/api/energy")["pv_known_s"]) >= known_s > 0


def test_a_daemon_with_no_pyranometer_is_healthy_while_it_logs(gateway):
    (gateway.folder / "model.json").unlink()
    gateway.configure(http={"listen": str(port := free_port())}, pyranometer=None, thermometer=None)
    gateway.start()
    wait_for(lambda: fetch(port, "/healthz").status == 200)
    assert fetch(port, "/healthz").text == "unknown+no_model\n"
    assert document(port, "/api/page")["verdict"]["headline"] == "Logging, with no model yet"
    assert {key[1] for key in samples(port) if key[0].startswith("pvsplit_device")} == {"meter"}


def test_a_port_in_use_is_named(gateway):
    with socket.create_server(("127.0.0.1", port := free_port())):
        gateway.configure(http={"listen": f"127.0.0.1:{port}"})
        with pytest.raises(AssertionError, match=f"http.listen: cannot listen on 127.0.0.1:{port}"):
            gateway.start()
