"""Devices that answer an HTTP request with JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.devices.profile import built_in_profiles
from pvsplit_edge.inputs import Poller, Trace, access
from pvsplit_edge.inputs.resolving import resolve_device
from pvsplit_edge.inputs.scanning import Match, ScanRequest, ScanResult
from pvsplit_edge.readings import Role
from pvsplit_shared.errors import InputError

NAME, PROTOCOL = "http", "json"
SCHEMES = ("http", "https")
KEYS = ("path", "field", "subtract_field", "username", "password_file", "token_file", "ca_file")

_TIMEOUT_S = 3.0  # Small devices on Wi-Fi often need more than a second.


def configure(device: Device, table: DeviceTable) -> Device:
    access.refuse_misfit(device, tls=device.link.scheme == "https")
    assert device.profile.json
    if not (path := device.profile.json.path):
        raise InputError(f'the profile {table.profile!r} names no path to ask for; add one, as in path = "/status"')
    timeout_s = table.timeout_s or device.profile.timeout_s or _TIMEOUT_S
    return replace(device, timeout_s=timeout_s, address=path.partition("?")[0])


def start(devices: Sequence[Device], trace: Trace | None) -> Poller:
    from pvsplit_edge.inputs.http.poller import HttpPoller

    return HttpPoller(devices, trace)


def advise(device: Device) -> Iterator[str]:
    yield "`pvsplit-edge scan LINK` tries every built-in profile on a device."


def scan(request: ScanRequest) -> ScanResult:
    matches, faults = [], []
    for name, profile in built_in_profiles(PROTOCOL).items():
        if profile.json and profile.json.path:
            request.progress(f"trying {name}")
            role = next(role for role in Role if role.quantity == profile.measures)
            asking = start([resolve_device(role, replace(request.table, profile=name), 1.0, request.folder)], None)
            asking.poll_all()
            if fault := asking.readings[role].fault:
                faults.append(f"{name}: {fault}")
            else:
                matches.append(Match(name, asking.readings[role].value, profile.measures, 1))
    if matches:
        return ScanResult({"HTTP": matches})
    causes = {fault.partition(": ")[2] for fault in faults}
    return ScanResult(advice=[*causes] if len(causes) == 1 else ["No built-in profile fits.", *faults])
