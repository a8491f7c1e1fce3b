"""Publishes the latest snapshot to an MQTT broker, and announces its sensors to Home Assistant."""

from importlib.util import find_spec

from pvsplit_edge.outputs import Context, Output
from pvsplit_edge.outputs.mqtt.settings import Settings
from pvsplit_shared.errors import InputError

__all__ = ["Settings", "start"]


def start(settings: Settings, context: Context) -> Output:
    if find_spec("paho") is None:
        raise InputError("[mqtt] needs the package paho-mqtt: install pvsplit with its extra [mqtt]")
    from pvsplit_edge.outputs.mqtt.publisher import MqttOutput

    return MqttOutput(settings, context)
