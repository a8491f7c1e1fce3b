"""Listens to a broker for a while, and picks out the topics and fields that look like readings."""

import re
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace

from pvsplit_edge.devices.device import LIMITS
from pvsplit_edge.devices.documents import numeric_fields, parse_document
from pvsplit_edge.devices.profile import Profile, built_in_profiles
from pvsplit_edge.inputs.mqtt.subscription import Subscription
from pvsplit_edge.inputs.resolving import resolve_device
from pvsplit_edge.inputs.scanning import Match, ScanRequest, ScanResult
from pvsplit_edge.readings import Fault, Role
from pvsplit_shared.errors import InputError

_TURN_S = 0.25
_MAX_TOPICS = 200
# A message does not state its unit, so these are guesses from a name. The first that fits is taken.
_GUESSES = {
    "generic-wm2": r"radiation|irradiance|wm2",
    "generic-fahrenheit": r"temp.*_f$",
    "generic-celsius": r"temp",
    "generic-kw": r"_kw$",
    "generic-w": r"power(?!.*(factor|kwh))|watt|_w$",
}


def scan_topics(request: ScanRequest) -> ScanResult:
    topics = request.table.topic or "#"
    if not re.fullmatch(r"(([^+#/]*|\+)/)*([^+#/]*|[+#])", topics):
        raise InputError(f"{topics[:60]!r} is not a topic filter such as tele/+/SENSOR or zigbee2mqtt/#")
    broker = resolve_device(Role.METER, replace(request.table, profile="generic-w", topic="any"), 1.0, request.folder)
    profiles = built_in_profiles("json")
    found: dict[str, list[Match]] = {}
    live: set[str] = set()
    with closing(Subscription(broker, [topics])) as subscription, suppress(KeyboardInterrupt):
        deadline_s = time.monotonic() + request.listen_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            request.progress(f"listening for {left_s:.0f} s more; found {len(found)}")
            for message in subscription.receive(min(left_s, _TURN_S)):
                room = message.topic in found or len(found) < _MAX_TOPICS
                if room and (matches := list(_matches(message.topic, message.payload, profiles))):
                    found[message.topic] = matches
                    live |= set() if message.retain else {message.topic}
    if not found:
        return ScanResult(advice=[f"No topic carried a reading within {request.listen_s:g} s. Try a longer --listen."])
    labelled = {
        topic + ("" if topic in live else " (retained only, so its age is unknown)"): found[topic]
        for topic in sorted(found)
    }
    return ScanResult(
        labelled, ["A generic profile's unit is a guess from the name: compare the value with the device."]
    )


def _matches(topic: str, payload: bytes, profiles: dict[str, Profile]) -> Iterator[Match]:
    for name, profile in profiles.items():
        if profile.json and not profile.json.path and name not in _GUESSES:
            with suppress(Fault):
                yield Match(name, profile.json.decode(payload), profile.measures, 1, {"topic": topic})
    with suppress(Fault):
        for field, number in numeric_fields(parse_document(payload)):
            words = (field or topic.removesuffix("/state")).lower()
            if guess := next((name for name, pattern in _GUESSES.items() if re.search(pattern, words)), None):
                profile = profiles[guess]
                assert profile.json
                value, (low, high) = number * profile.json.scale + profile.json.offset, LIMITS[profile.measures]
                if low <= value <= high:
                    yield Match(
                        guess, value, profile.measures, 0, {"topic": topic} | ({"field": field} if field else {})
                    )
