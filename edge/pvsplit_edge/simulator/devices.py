"""Serves each configured device at its own link, as its profile describes it."""

from contextlib import ExitStack

from pvsplit_edge.config import Config
from pvsplit_edge.devices.device import by_link
from pvsplit_edge.inputs import plugin_of
from pvsplit_edge.simulator import documents, modbus
from pvsplit_edge.simulator.playback import Playback
from pvsplit_shared.errors import InputError

_STAND_INS = {"modbus": modbus.serve, "http": documents.serve_http, "mqtt": documents.serve_mqtt}  # by input


def serve_devices(config: Config, playback: Playback, closing: ExitStack) -> None:
    for device in config.devices:
        if plugin_of(device).NAME not in _STAND_INS or device.link.scheme in ("https", "mqtts"):
            raise InputError(f"[{device.role}] only Modbus, and HTTP and MQTT without TLS, can be simulated")
    for devices in by_link(config.devices).values():
        _STAND_INS[plugin_of(devices[0]).NAME](devices, playback, closing)
    if config.simulator_clock:
        modbus.serve_registers(config.simulator_clock, playback.read_clock, "simulator_clock", closing)
