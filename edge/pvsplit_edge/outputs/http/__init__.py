"""Serves the status page, JSON, a health check and Prometheus metrics. All of it is read-only."""

from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.current import Current, current
from pvsplit_edge.outputs.http import metrics
from pvsplit_edge.outputs.http.history import History
from pvsplit_edge.outputs.http.page import page
from pvsplit_edge.outputs.http.server import HttpServer, Response, refusal
from pvsplit_edge.outputs.listening import listen, parse_listen
from pvsplit_edge.snapshot import Alarm, Snapshot
from pvsplit_shared.records import Within
from pvsplit_shared.status import Status

_JSON = "application/json"
_SPOILS_LOGGING = Alarm.MODEL_REFUSED | Alarm.CLOCK_UNTRUSTED | Alarm.DISK_FAULT


@dataclass(frozen=True)
class Settings:
    listen: str = "127.0.0.1:8080"
    max_clients: Annotated[int, Within(1, 256)] = 32
    timeout_s: Annotated[float, Within(0.1, 600)] = 10.0

    def __post_init__(self) -> None:
        parse_listen(self.listen, "http.listen")


class HttpOutput:
    problem = ""

    def __init__(self, settings: Settings, context: Context) -> None:
        self._page, self._history = page(context), History()
        self._latest: Snapshot | None = None
        self._routes: dict[str, Callable[[Current], Response]] = {
            "/api/status": _status,
            "/api/history": lambda _: Response(self._history.json(), _JSON),
            "/healthz": _health,
            "/metrics": lambda now: Response(metrics.exposition(now, context), metrics.CONTENT_TYPE),
        }
        listener = listen(parse_listen(settings.listen, "http.listen"), "http.listen")
        self._server = HttpServer(listener, self._get, settings.max_clients, settings.timeout_s)

    def publish(self, snapshot: Snapshot) -> None:
        self._history.record(snapshot)
        self._latest = snapshot

    def close(self) -> None:
        self._server.close()

    def _get(self, path: str) -> Response:
        if path == "/":
            return self._page
        if path not in self._routes:
            return refusal(HTTPStatus.NOT_FOUND)
        if self._latest is None:
            return Response("starting\n", status=HTTPStatus.SERVICE_UNAVAILABLE)
        return self._routes[path](current(self._latest))


def start(settings: Settings, context: Context) -> HttpOutput:
    return HttpOutput(settings, context)


def _status(now: Current) -> Response:
    return Response(now.json(), _JSON, HTTPStatus.SERVICE_UNAVAILABLE if now.stalled else HTTPStatus.OK)


def _health(now: Current) -> Response:
    """Healthy means doing its job: estimating, or at a site with no model yet, logging what training needs."""
    status, alarms = now.snapshot.status, now.snapshot.alarms
    has_readings = not status & (Status.NO_METER | Status.NO_IRRADIANCE)
    healthy = now.snapshot.valid or (Alarm.NO_MODEL in alarms and has_readings and not alarms & _SPOILS_LOGGING)
    text = "stalled" if now.stalled else now.snapshot.status_text
    return Response(f"{text}\n", status=HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE)
