"""Readings that another program publishes to an MQTT broker, as a bare number or as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec

from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.inputs import Poller, Trace, access
from pvsplit_edge.inputs.scanning import ScanRequest, ScanResult
from pvsplit_edge.readings import Role
from pvsplit_shared.errors import InputError

NAME, PROTOCOL = "mqtt", "json"
SCHEMES = ("mqtt", "mqtts")
KEYS = ("topic", "field", "subtract_field", "username", "password_file", "ca_file")

_SILENT_PERIODS = 2.5
_TIMEOUT_S = 5.0  # for the broker to take a connection
_THERMOMETER_AGE_S = 3600.0  # Radio thermometers report only on a change, or about hourly; air changes slowly.
_MAX_TOPIC = 500


def configure(device: Device, table: DeviceTable) -> Device:
    if find_spec("paho") is None:
        raise InputError("an MQTT link needs the package paho-mqtt: install pvsplit with its extra [mqtt]")
    access.refuse_misfit(device, tls=device.link.scheme == "mqtts")
    topic = table.topic
    if not (0 < len(topic) <= _MAX_TOPIC and topic.isprintable()) or "+" in topic or "#" in topic:
        raise InputError("an MQTT link needs `topic`, with no + or #, since two devices could match a wildcard")
    usual_age_s = _THERMOMETER_AGE_S if device.role is Role.THERMOMETER else device.max_age_s
    max_age_s = table.max_age_s or max(usual_age_s, _SILENT_PERIODS * device.update_s)
    return replace(device, topic=topic, address=topic, max_age_s=max_age_s, timeout_s=table.timeout_s or _TIMEOUT_S)


def start(devices: Sequence[Device], trace: Trace | None) -> Poller:
    from pvsplit_edge.inputs.mqtt.listener import MqttListener

    return MqttListener(devices, trace)


def advise(device: Device) -> Iterator[str]:
    yield "`pvsplit-edge scan LINK` lists the topics on a broker that carry power, irradiance or temperature."


def scan(request: ScanRequest) -> ScanResult:
    from pvsplit_edge.inputs.mqtt.scanner import scan_topics

    return scan_topics(request)
