"""Writes a configuration for people to read: what is known is set, and what they may want next is commented out."""

import json
from collections.abc import Mapping

from pvsplit_edge.config import VERSIONS
from pvsplit_edge.readings import Role

Table = Mapping[str, object]

SERVICE_STATE_DIR = "/var/lib/pvsplit"

_COMMENT_COLUMN = 38
_FIRST_ADAPTER = "rtu:///dev/serial/by-id/YOUR-FIRST-ADAPTER?baud=9600&parity=N"
_SECOND_ADAPTER = "rtu:///dev/serial/by-id/YOUR-SECOND-ADAPTER?baud=19200&parity=E"
# Each table's introduction, and what it shows while it is not in use.
EXAMPLES: dict[str, tuple[str, Table]] = {
    "site": (
        "Where the gateway stands, so that it can learn its own model. North and east are positive.",
        {"latitude_deg": 47.5, "longitude_deg": 7.5, "altitude_m": 300},
    ),
    Role.METER: (
        "The grid meter. Import must read positive.\n"
        "A link starts with rtu://, tcp://, rtu+tcp://, serial://, http:// or mqtt://.\n"
        "`pvsplit-edge scan LINK` finds the devices on it; docs/devices.md lists the profiles.",
        {"profile": "eastron-sdm630", "link": _FIRST_ADAPTER, "unit": 1},
    ),
    Role.PYRANOMETER: (
        "Optional: a level pyranometer. With it, the estimate follows each cloud.",
        {"profile": "kipp-zonen-smp", "link": _SECOND_ADAPTER, "unit": 1},
    ),
    Role.THERMOMETER: (
        "Optional: air temperature, in the shade. Any device can come from an MQTT topic, as this one does.",
        {
            "profile": "generic-celsius",
            "link": "mqtt://homeassistant.local",
            "topic": "zigbee2mqtt/garden",
            "field": "temperature",
        },
    ),
    Role.BATTERY: (
        "Optional: a meter on the battery. Charging must read positive.\n"
        "Devices share a line if they have the same link and different units.",
        {"profile": "eastron-sdm120", "link": _FIRST_ADAPTER, "unit": 2},
    ),
}
_METER_OPTIONS = {
    "invert": (False, "true if import reads negative"),
    "scale": (1.0, "for current transformers that the meter does not know of"),
    "limits": ([-10000.0, 10000.0], "kW; a reading outside them is rejected"),
}
_OUTPUTS = """\
[modbus]
listen = "127.0.0.1:1502"              # "0.0.0.0:502" offers the registers, read-only, to the whole network
#when_unknown = "exception"            # docs/integrations.md says what evcc and Victron each need

# Optional: the status page, JSON and Prometheus metrics. See docs/integrations.md.
#[http]
#listen = "127.0.0.1:8080"             # "0.0.0.0:8080" lets a phone on the network open it

# Optional: publish to MQTT, with discovery for Home Assistant.
#[mqtt]
#host = "homeassistant.local"
#username = "pvsplit"
#password_file = "mqtt-password"

#[log]
#step_s = 60
#flush_s = 900.0
#max_mb = 200.0
"""


def config_text(tables: Mapping[str, Table], state_dir: str) -> str:
    """`tables` holds the site and the devices that are in use, by their tables' names."""
    lines = [
        "# The pvsplit gateway. After a change, run `sudo -u pvsplit pvsplit-edge check`, and restart the service.",
        "# A line that starts with a bare # is optional: remove the # to use it. Relative paths start at this folder.",
        "# Every key is described in docs/configuration.md.",
        "",
        _line("version", VERSIONS.version),
        _line("model", "model.json", "`pvsplit-edge model install` puts a trained model there"),
        _line("state_dir", state_dir, "lifetime energy, and the daily logs in log/"),
        _line("#cycle_s", 1.0),
        _line("#trust_clock", False, "true only for a site with no NTP and a battery-backed clock"),
        _line("#jit", True, "false runs without numba, in far less memory"),
    ]
    for name, (introduction, example) in EXAMPLES.items():
        mark, table = ("", tables[name]) if name in tables else ("#", example)
        lines += ["", *(f"# {line}" for line in introduction.split("\n")), f"{mark}[{name}]"]
        lines += [_line(mark + key, value) for key, value in table.items()]
        if name is Role.METER:
            lines += [_line(f"#{key}", *option) for key, option in _METER_OPTIONS.items() if key not in table]
    return "\n".join([*lines, "", _OUTPUTS])


def toml_value(value: object) -> str:
    """JSON spells text, numbers, booleans and lists as TOML does, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(key: str, value: object, comment: str = "") -> str:
    setting = f"{key} = {toml_value(value)}"
    return f"{setting:<{_COMMENT_COLUMN}} # {comment}" if comment else setting
