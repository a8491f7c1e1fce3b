"""Readings from topics, through a real Mosquitto."""

import math
from functools import partial

import pytest

from pvsplit_edge.readings import Role
from tests.support.broker import Broker, certificate, login
from tests.support.devices import TcpBus, free_port
from tests.support.gateway import wait_for
from tests.support.json_devices import HttpDevice, MqttDevices, Speaker
from tests.support.polling import device, poll_once, polling


def topic(link, role=Role.METER, profile="generic-w", **keys):
    return device(link, role, profile, **{"topic": "grid", "max_age_s": 0.3, "timeout_s": 30} | keys)


def test_any_role_comes_as_a_number_or_a_field_over_one_connection(tmp_path):
    speakers = {"grid": Speaker(-1500), "weather/loop": Speaker({"radiation_Wpm2": "812.5", "outTemp_F": "68.0"})}
    with MqttDevices(tmp_path, speakers) as broker:
        weather = partial(topic, broker.link, topic="weather/loop")
        sensors = (
            weather(Role.PYRANOMETER, "generic-wm2", field="radiation_Wpm2"),
            weather(Role.THERMOMETER, "generic-fahrenheit", field="outTemp_F"),
        )
        with polling(topic(broker.link), *sensors) as readings:
            wait_for(lambda: [each.value for each in readings.values()] == pytest.approx([-1.5, 812.5, 20]))


def test_a_retained_message_is_not_fresh_and_a_live_one_is_even_if_it_is_kept(tmp_path):
    with Broker(tmp_path) as broker:
        broker.say("grid", "9000", "-r")
        with polling(topic(f"mqtt://127.0.0.1:{broker.port}")) as readings:
            wait_for(lambda: "only a retained message" in readings[Role.METER].fault)
            assert math.isnan(readings[Role.METER].value)
            broker.say("grid", "1500", "-r")
            wait_for(lambda: readings[Role.METER].value == 1.5)


def test_faults_are_named_and_a_lost_broker_is_found_again(tmp_path):
    meter = Speaker({"power": 1500})
    with MqttDevices(tmp_path, {"grid": meter}) as broker, polling(topic(broker.link, field="power")) as readings:
        for meter.fault, cause in (("short", "not JSON"), ("flood", "larger than"), ("silent", "set update_s")):
            wait_for(lambda cause=cause: cause in readings[Role.METER].fault)
        meter.document, meter.fault = {"power": "unavailable"}, None
        wait_for(lambda: "power is 'unavailable'" in readings[Role.METER].fault)
        meter.document = {"linkquality": 80}
        wait_for(lambda: "the fields with numbers are: linkquality" in readings[Role.METER].fault)
        broker.unplug()
        wait_for(lambda: "connection refused" in readings[Role.METER].fault)
        meter.document = {"power": -250}
        broker.plug()
        wait_for(lambda: readings[Role.METER].value == -0.25)


def test_a_login_over_tls(tmp_path):
    options = *certificate(tmp_path, "broker"), *login(tmp_path, "me", "hunter2")
    secret, ca_file = tmp_path / "secret", str(tmp_path / "broker.pem")
    with MqttDevices(tmp_path, {"grid": Speaker(1500)}, *options) as broker:
        secure = partial(
            topic, broker.link.replace("mqtt", "mqtts"), username="me", password_file=str(secret), max_age_s=30
        )
        secret.write_text("hunter3\n")
        faults = [poll_once(one).fault for one in (topic(broker.link), secure(), secure(ca_file=ca_file))]
        for fault, cause in zip(faults, ("mqtt:// against mqtts://", "not trusted", "refused the login"), strict=True):
            assert cause in fault and "hunter" not in fault
        secret.write_text("hunter2\n")
        assert poll_once(secure(ca_file=ca_file)).value == 1.5


def test_a_port_that_is_no_broker_is_named():
    with TcpBus({}) as silent, HttpDevice({}) as web:
        for server in (silent, web):
            assert "no MQTT broker answers" in poll_once(topic(f"mqtt://127.0.0.1:{server.port}", timeout_s=0.1)).fault


def test_a_slow_publisher_is_given_time():
    link = f"mqtt://127.0.0.1:{free_port()}"
    slow = topic(link, profile="tasmota-mqtt", max_age_s=None), topic(link, max_age_s=None, update_s=60.0)
    assert [one.max_age_s for one in (topic(link, max_age_s=None), *slow)] == [8, 25, 150]


def test_scan_offers_topics_and_fields(tmp_path, edge):
    speakers = {
        "tele/head/SENSOR": Speaker({"SML": {"Power_curr": -1500}}),
        "garden": Speaker({"temperature": 4, "lqi": 9}),
    }
    with MqttDevices(tmp_path, speakers) as broker:
        broker.say("old/power", "7", "-r")
        status, said = edge("scan", broker.link, "--listen", 1, "--timeout", 30)
    lines = [" ".join(line.split()) for line in said.splitlines()]
    assert (status, lines[:2]) == (0, ["garden:", 'possible generic-celsius 4 °C field = "temperature"'])
    assert "old/power (retained only, so its age is unknown):" in lines and "likely tasmota-mqtt -1.5 kW" in lines
