"""The topics and what they carry, Home Assistant's discovery included."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.current import Current
from pvsplit_edge.outputs.mqtt.settings import Settings
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Snapshot

_GRACE_S = 15  # beyond two intervals, before Home Assistant gives up on a value


class Message(NamedTuple):
    topic: str
    payload: str
    retain: bool


def _measured(name: str, device_class: str, unit: str, decimals: int, **more: object) -> dict[str, object]:
    return {
        "name": name,
        "device_class": device_class,
        "state_class": "measurement",
        "unit_of_measurement": unit,
        "suggested_display_precision": decimals,
    } | more


# By key in the state's JSON.
SENSORS: dict[str, dict[str, object]] = {
    "pv_kw": _measured("PV power", "power", "kW", 2),
    "load_kw": _measured("Demand", "power", "kW", 2),
    "energy_kwh": _measured("PV energy", "energy", "kWh", 1, state_class="total_increasing"),
    "pv_model_kw": _measured("PV power from irradiance", "power", "kW", 2, enabled_by_default=False),
    "pv_low_kw": _measured("PV power, low", "power", "kW", 2, enabled_by_default=False),
    "pv_high_kw": _measured("PV power, high", "power", "kW", 2, enabled_by_default=False),
    Role.METER.column: _measured("Grid power", "power", "kW", 2),
    Role.BATTERY.column: _measured("Battery power", "power", "kW", 2),
    Role.PYRANOMETER.column: _measured("Irradiance", "irradiance", "W/m²", 0),
    Role.THERMOMETER.column: _measured("Air temperature", "temperature", "°C", 1),
    "status": {"name": "Status", "entity_category": "diagnostic"},
}


class Messages:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._settings, self._version = settings, context.version
        identity = settings.id or context.gateway_id
        base = settings.topic or f"pvsplit/{identity}"
        self._state_topic, self._availability_topic = f"{base}/state", f"{base}/availability"
        self.node_id = f"pvsplit_{identity}"

    def state(self, now: Current) -> Message:
        """Never retained: a later subscriber would take it for current."""
        return Message(self._state_topic, now.json(), retain=False)

    def availability(self, online: bool) -> Message:
        return Message(self._availability_topic, "online" if online else "offline", retain=True)

    def discovery(self, snapshot: Snapshot) -> Iterator[Message]:
        """An empty message withdraws a sensor that rests on a device which is not configured."""
        absent = {role.column for role in Role if role not in snapshot.inputs}
        if Role.PYRANOMETER not in snapshot.inputs:
            absent.add("pv_model_kw")
        for key in SENSORS if self._settings.discovery else ():
            topic = f"{self._settings.discovery_prefix}/sensor/{self.node_id}/{key}/config"
            yield Message(topic, "" if key in absent else json.dumps(self._sensor(key)), retain=True)

    def _sensor(self, key: str) -> dict[str, object]:
        return SENSORS[key] | {
            "unique_id": f"{self.node_id}_{key}",
            "state_topic": self._state_topic,
            # A null is rendered as "None", which Home Assistant takes for unknown.
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability_topic": self._availability_topic,
            "expire_after": math.ceil(2 * self._settings.interval_s) + _GRACE_S,
            "device": {
                "identifiers": [self.node_id],
                "name": self._settings.name,
                "manufacturer": "pvsplit",
                "model": "PV estimate",
                "sw_version": self._version,
            },
            "origin": {"name": "pvsplit", "sw_version": self._version},
        }
