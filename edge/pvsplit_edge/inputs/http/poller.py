"""Polls the devices at one HTTP address."""

import math
import ssl
import time
from collections.abc import Sequence
from http import HTTPStatus

from pvsplit_edge.devices.device import Device
from pvsplit_edge.inputs import Trace
from pvsplit_edge.inputs.access import secret_of, tls_context, without
from pvsplit_edge.inputs.http.client import get
from pvsplit_edge.inputs.http.login import Login
from pvsplit_edge.inputs.turns import TurnPoller
from pvsplit_edge.readings import Fault, Role

_LOGIN_REFUSED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


class HttpPoller(TurnPoller):
    def __init__(self, devices: Sequence[Device], trace: Trace | None = None) -> None:
        super().__init__(devices)
        self._trace, self._last_request_s = trace, -math.inf
        self._logins = {device.role: Login(device.access) for device in devices}
        self._tls: dict[Role, ssl.SSLContext] = {}

    def close(self) -> None:
        """No connection outlives its request."""

    def _read(self, device: Device) -> float:
        assert device.profile.json
        time.sleep(max(self._last_request_s + device.gap_s - time.monotonic(), 0))
        secret = secret_of(device.access)
        try:
            body = self._fetch(device, secret)
            if self._trace:
                self._trace(without(secret, body.decode("utf-8", "replace")))
            return device.profile.json.decode(body)
        except Fault as fault:
            raise Fault(without(secret, str(fault))) from None
        finally:
            self._last_request_s = time.monotonic()

    def _fetch(self, device: Device, secret: str) -> bytes:
        assert device.profile.json
        login, layout = self._logins[device.role], device.profile.json
        if device.link.scheme == "https" and device.role not in self._tls:
            self._tls[device.role] = tls_context(device.access.ca_file)
        tls, deadline_s = self._tls.get(device.role), time.monotonic() + device.timeout_s
        reply = get(device, *login.request(layout, secret), deadline_s, tls)
        if reply.status == HTTPStatus.UNAUTHORIZED and secret and login.accept(reply.challenges):
            reply = get(device, *login.request(layout, secret), deadline_s, tls)
        if reply.status != HTTPStatus.OK:
            raise Fault(f"HTTP status {reply.status}: {_meaning(reply.status, bool(secret))}")
        return reply.body


def _meaning(status: int, logged_in: bool) -> str:
    if status in _LOGIN_REFUSED and logged_in:
        return "the device refuses the login; check the token, or the user name and password"
    if status in _LOGIN_REFUSED:
        return "switch the device's local API on, or give token_file, or username and password_file"
    if status == HTTPStatus.NOT_FOUND:
        return "the device has no such path; check the profile, and that its local API is switched on"
    if HTTPStatus.MULTIPLE_CHOICES <= status < HTTPStatus.BAD_REQUEST:
        return "a redirect, which is never followed; give the final address as the link, perhaps with https://"
    return "the device is busy or faulty, or does not understand the request"
