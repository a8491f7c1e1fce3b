"""The MQTT output against a real Mosquitto."""

import json
import math
import re
import signal
import socket
import sys
from contextlib import closing
from dataclasses import replace
from urllib.request import urlopen

import jinja2
import pytest

from pvsplit_edge.outputs import mqtt
from pvsplit_edge.outputs.mqtt import connection, publisher
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import parse_record
from tests.support.broker import Broker, certificate, login
from tests.support.devices import free_port
from tests.support.gateway import PATIENCE_S, wait_for
from tests.support.outputs import CONTEXT
from tests.support.snapshots import meter_only_snapshot, snapshot, unknown_snapshot, working

BASE = f"pvsplit/{CONTEXT.gateway_id}"
PASSWORD = "open sesame 4711"


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def publishing(port, folder=CONTEXT.folder, first=None, **settings):
    output = mqtt.start(mqtt.Settings(port=port, **{"interval_s": 0.1} | settings), replace(CONTEXT, folder=folder))
    output.publish(first or snapshot())
    return closing(output)


def states(heard):
    return [json.loads(message.payload) for message in heard[:] if message.topic.endswith("/state")]


def availability(heard):
    return [message.payload for message in heard[:] if message.topic.endswith("/availability")]


def sensors(heard):
    return {
        found[1]: json.loads(message.payload)
        for message in heard[:]
        if message.payload and (found := re.fullmatch(r"homeassistant/sensor/[\w-]+/(\w+)/config", message.topic))
    }


def test_a_late_subscriber_finds_the_sensors_but_no_old_value(broker):
    heard = broker.listen()
    with publishing(broker.port):
        wait_for(lambda: len(states(heard)) > 2)
    wait_for(lambda: availability(heard) == ["online", "offline"])
    assert states(heard)[0] == snapshot().as_json() | {"stalled": False}
    late = broker.listen()
    assert all(message.retained for message in late)
    assert (sensors(late), states(late), availability(late)) == (sensors(heard), [], ["offline"])


def test_home_assistant_gets_what_its_energy_dashboard_needs(broker):
    heard = broker.listen()
    with publishing(broker.port, first=snapshot(load_kw=math.nan), name='Barn {{ "1" }}'):
        (state, *_) = wait_for(lambda: states(heard))
    found = sensors(heard)
    kinds = {
        key: tuple(map(sensor.get, ("device_class", "state_class", "unit_of_measurement")))
        for key, sensor in found.items()
    }
    assert kinds.pop("energy_kwh") == ("energy", "total_increasing", "kWh")
    assert kinds.pop("ghi_wm2") == ("irradiance", "measurement", "W/m²")
    assert kinds.pop("temp_c") == ("temperature", "measurement", "°C")
    assert kinds.pop("status") == (None, None, None)
    assert set(kinds.values()) == {("power", "measurement", "kW")}
    assert len({sensor["unique_id"] for sensor in found.values()}) == len(found)
    shown = {}
    for key, sensor in found.items():
        assert (sensor["state_topic"], sensor["availability_topic"]) == (f"{BASE}/state", f"{BASE}/availability")
        assert sensor["device"]["name"] == 'Barn {{ "1" }}' and sensor["expire_after"] == 16
        shown[key] = jinja2.Template(sensor["value_template"], undefined=jinja2.StrictUndefined).render(
            value_json=state
        )
    assert (shown["pv_kw"], shown["energy_kwh"], shown["load_kw"]) == ("7.5", "1234.5", "None")


def test_a_device_that_is_gone_loses_its_sensor(broker):
    for inputs in ({Role.BATTERY: working(1.0)}, {}):
        heard = broker.listen()
        with publishing(broker.port, first=snapshot(inputs=inputs)):
            wait_for(lambda heard=heard: states(heard))
        assert ("battery_kw" in sensors(broker.listen())) == bool(inputs)


def test_a_site_with_no_pyranometer_has_no_dead_sensor(broker):
    heard = broker.listen()
    with publishing(broker.port, first=meter_only_snapshot()):
        (state, *_) = wait_for(lambda: states(heard))
    assert sensors(heard).keys() == {"pv_kw", "pv_low_kw", "pv_high_kw", "load_kw", "energy_kwh", "p_kw", "status"}
    assert None not in [state[key] for key in sensors(heard)]


def test_home_assistants_birth_brings_the_sensors_and_the_state_again(broker, monkeypatch):
    monkeypatch.setattr(publisher, "_SETTLE_S", 0.1)
    broker.say("homeassistant/status", "online", "-r")
    heard = broker.listen()
    with publishing(broker.port, interval_s=3600):
        wait_for(lambda: availability(heard))
        broker.say("homeassistant/status", "offline")
        broker.say("homeassistant/status", "online")
        wait_for(lambda: len(states(heard)) == 3)
    wait_for(lambda: "offline" in availability(heard))
    kinds = [
        message.topic.rpartition("/")[2] for message in heard if "pv_kw/" in message.topic or BASE in message.topic
    ]
    assert kinds == [*["config", "state", "availability"] * 2, "state", "availability"]


def test_two_gateways_with_one_id_are_told_so_until_one_is_left(broker, monkeypatch):
    monkeypatch.setattr(publisher, "_FIRST_RETRY_S", 0.05)
    advice = "logs in as pvsplit_barn too, so give each its own mqtt.id"
    with publishing(broker.port, id="barn") as first:
        with publishing(broker.port, id="barn") as second:
            wait_for(lambda: advice in first.problem and advice in second.problem, lambda: first.problem)
        monkeypatch.setattr(publisher, "_STEADY_S", 0.2)
        wait_for(lambda: not first.problem)


def test_unknown_and_stale_go_out_at_once_as_null(broker):
    heard = broker.listen()
    with publishing(broker.port, interval_s=3600, topic="site/1", discovery=False) as output:
        for count, shown in enumerate([unknown_snapshot(), snapshot(expires_s=0.0), snapshot(pv_kw=1.0)], 1):
            wait_for(lambda count=count: len(states(heard)) == count)
            output.publish(shown)
        wait_for(lambda: availability(heard) == ["online", "offline", "online"])
    told = [(state["pv_kw"], state["p_kw"], state["stalled"]) for state in states(heard)]
    assert told == [(7.5, -5.25, False), (None, -5.25, False), (None, None, True), (1.0, -5.25, False)]
    assert {message.topic for message in heard} == {"site/1/state", "site/1/availability"}


def test_a_hung_broker_gets_no_backlog(broker, monkeypatch):
    heard = broker.listen()
    with publishing(broker.port) as output:
        wait_for(lambda: availability(heard))
        with monkeypatch.context() as impatient:
            impatient.setattr(connection, "ANSWER_S", 1.0)
            broker.process.send_signal(signal.SIGSTOP)
            wait_for(lambda: output.publish(snapshot(pv_kw=2.0)) or "no answer within 1 s" in output.problem)
        output.publish(snapshot(pv_kw=3.0))
        broker.process.send_signal(signal.SIGCONT)
        wait_for(lambda: states(heard)[-1]["pv_kw"] == 3.0 and not output.problem)
    assert [state["pv_kw"] for state in states(heard)].count(2.0) <= 2  # one as the signal lands, and one in flight


def test_the_daemon_rides_out_a_restart_and_leaves_a_will(gateway, broker):
    heard = broker.listen()
    gateway.configure(mqtt={"port": broker.port, "interval_s": 0.1, "id": "barn"})
    gateway.start()
    wait_for(lambda: any(state["p_kw"] == -5 and state["pv_kw"] for state in states(heard)))
    broker.kill()
    down = gateway.wait_for(lambda now: now.status & Alarm.OUTPUT_FAULT)
    gateway.wait_for(lambda now: now.valid and now.cycles > down.cycles + 10)
    gateway.daemon.wait_for_line(f"mqtt: no connection to the broker at 127.0.0.1:{broker.port}")

    broker.start()
    heard = broker.listen()
    wait_for(lambda: states(heard) and availability(heard) == ["online"])
    assert states(heard)[0]["timing"]["cycles"] > down.cycles + 10
    assert sensors(heard)["pv_kw"]["state_topic"] == "pvsplit/barn/state"
    gateway.wait_for(lambda now: not now.status & Alarm.OUTPUT_FAULT)
    gateway.daemon.stop(kill=True)
    wait_for(lambda: availability(heard)[-1] == "offline")


def test_tls_with_a_client_certificate_and_a_password_file(tmp_path):
    certificate(tmp_path, "client")
    options = [*certificate(tmp_path, "server"), f"cafile {tmp_path}/client.pem", "require_certificate true"]
    (tmp_path / "secret").write_text(PASSWORD + "\r\n", "utf-8-sig")
    files = {"ca_file": "server.pem", "cert_file": "client.pem", "key_file": "client.key", "password_file": "secret"}
    with Broker(tmp_path, *options, *login(tmp_path, "pv", PASSWORD)) as broker:
        heard = broker.listen()
        with publishing(broker.port, tmp_path, tls=True, username="pv", **files):
            assert wait_for(lambda: states(heard))[0]["pv_kw"] == 7.5


@pytest.mark.parametrize(
    ("address", "settings", "advice"),
    [
        ("127.0.0.1", {"tls": True}, "certificate is not trusted"),
        ("127.0.0.2", {"tls": True, "ca_file": "server.pem"}, "mismatch"),
        ("127.0.0.1", {}, "check port and tls"),
    ],
)
def test_a_broker_that_cannot_be_trusted_hears_nothing(tmp_path, address, settings, advice):
    with Broker(tmp_path, *certificate(tmp_path, "server", address), "allow_anonymous true") as broker:
        with publishing(broker.port, tmp_path, **settings) as output:
            wait_for(lambda: advice in output.problem, lambda: output.problem)
        assert broker.listen() == []


@pytest.mark.parametrize(
    "reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x20\x01\x00", b"\x20\x02\x00\xff", b"\x30\0"]
)
def test_something_else_on_the_port_is_only_a_problem(reply):
    with socket.create_server(("127.0.0.1", port := free_port())) as listener, publishing(port) as output:
        listener.settimeout(PATIENCE_S)
        with listener.accept()[0] as peer:
            peer.sendall(reply)
        with listener.accept()[0]:
            assert output.problem.startswith("no connection to the broker")


def test_the_password_stays_out_of_logs_and_pages(gateway, edge, tmp_path):
    with Broker(tmp_path, *login(tmp_path, "pv", "another")) as broker:
        table = {"port": broker.port, "username": "pv", "password": PASSWORD}
        gateway.configure(mqtt=table, http={"listen": str(port := free_port())})
        gateway.start().wait_for_line("mqtt: ")
        wait_for(lambda: "check username and password" in gateway.status()["problems"]["mqtt"])
        shown = [*gateway.daemon.lines, repr(mqtt.Settings(**table))]
        shown += [edge(command, "--config", gateway.config)[1] for command in ("status", "check")]
        for path in ("", "api/status", "metrics"):
            with urlopen(f"http://127.0.0.1:{port}/{path}") as reply:
                shown.append(reply.read().decode())
    assert "sesame" not in "".join(shown)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"host": "mqtt://pv:4711@localhost"}, "bare name"),
        ({"host": "localhost:4711"}, "bare name"),
        ({"host": ""}, "bare name"),
        ({"username": "pv", "password": 4711}, "in quotes"),
        ({"username": "pv", "password": ["4711"]}, "in quotes"),
        ({"password": PASSWORD}, "needs mqtt.username"),
        ({"username": "pv", "password": PASSWORD, "password_file": "x"}, "not both"),
        ({"username": "pv", "password_file": "absent"}, "mqtt.password_file: .*absent: cannot read it"),
        ({"ca_file": "ca.pem"}, "need tls = true"),
        ({"tls": True, "ca_file": "absent"}, "mqtt.ca_file: No such file"),
        ({"tls": True, "cert_file": __file__}, "mqtt.key_file: expected unencrypted PEM"),
        ({"tls": True, "key_file": "x"}, "needs mqtt.cert_file"),
        ({"topic": "pv/#"}, "mqtt.topic"),
        ({"discovery_prefix": ""}, "mqtt.discovery_prefix"),
        ({"birth_topic": "#"}, "mqtt.birth_topic"),
        ({"id": "a/b"}, "mqtt.id"),
        ({"name": "a\nb"}, "mqtt.name"),
    ],
)
def test_a_bad_table_is_refused_without_its_secret(table, message):
    with pytest.raises(InputError, match=message) as refusal:
        mqtt.start(parse_record(mqtt.Settings, table | {"port": free_port()}, "mqtt"), CONTEXT)
    assert "4711" not in str(refusal.value)


@pytest.mark.parametrize("host", ["broker", "mq-1.example.org", "192.0.2.1", "::1", "fe80::1%eth0"])
def test_the_port_follows_tls(host):
    assert [mqtt.Settings(host, tls=tls).broker for tls in (False, True)] == [(host, 1883), (host, 8883)]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho", None)
    with pytest.raises(InputError, match="paho-mqtt"):
        mqtt.start(mqtt.Settings(port=free_port()), CONTEXT)
