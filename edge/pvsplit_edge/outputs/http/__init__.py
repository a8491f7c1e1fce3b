"""Serves the status page, JSON, a health check and Prometheus metrics. All of it is read-only."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.current import Current, current
from pvsplit_edge.outputs.http import metrics
from pvsplit_edge.outputs.http.history import History
from pvsplit_edge.outputs.http.history_files import HistoryFiles
from pvsplit_edge.outputs.http.page import page
from pvsplit_edge.outputs.http.server import HttpServer, Response, refusal
from pvsplit_edge.outputs.http.verdict import verdict
from pvsplit_edge.outputs.listening import listen, parse_listen
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Snapshot
from pvsplit_shared.records import Within
from pvsplit_shared.status import Status

_JSON = "application/json"
_SPOILS_LOGGING = Alarm.MODEL_REFUSED | Alarm.CLOCK_UNTRUSTED | Alarm.DISK_FAULT | Alarm.LEARNING_FAILED
_SECRETS = re.compile(r"(?<=//)[^/ ]*@|\?\S*")  # where a link could hold one: its login and its query


@dataclass(frozen=True)
class Settings:
    listen: str = "127.0.0.1:8080"
    max_clients: Annotated[int, Within(1, 256)] = 32
    timeout_s: Annotated[float, Within(0.1, 600)] = 10.0

    def __post_init__(self) -> None:
        parse_listen(self.listen, "http.listen")


class HttpOutput:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._page, self._history = page(context), History()
        self._links = {role: _SECRETS.sub("", link) for role, link in context.links.items()}
        self._latest: Snapshot | None = None
        self._routes: dict[str, Callable[[Current], Response]] = {
            "/api/status": _status,
            "/api/history": lambda _: Response(self._history.json(), _JSON),
            "/api/recent": lambda _: Response(self._history.recent_json(), _JSON),
            "/api/energy": lambda _: Response(self._history.energy_json(), _JSON),
            "/api/page": self._page_status,
            "/healthz": _health,
            "/metrics": lambda now: Response(metrics.exposition(now, context), metrics.CONTENT_TYPE),
        }
        listener = listen(parse_listen(settings.listen, "http.listen"), "http.listen")
        self._files = HistoryFiles(context.state_dir / "curves", self._history) if context.state_dir else None
        self._server = HttpServer(listener, self._get, settings.max_clients, settings.timeout_s)

    @property
    def problem(self) -> str:
        return self._files.problem if self._files else ""

    def publish(self, snapshot: Snapshot) -> None:
        self._history.record(snapshot)
        self._latest = snapshot

    def close(self) -> None:
        self._server.close()
        if self._files:
            self._files.close()

    def _get(self, path: str) -> Response:
        if path == "/":
            return self._page
        if path not in self._routes:
            return refusal(HTTPStatus.NOT_FOUND)
        if self._latest is None:
            return Response("starting\n", status=HTTPStatus.SERVICE_UNAVAILABLE)
        return self._routes[path](current(self._latest))

    def _page_status(self, now: Current) -> Response:
        more = {
            "stalled": now.stalled,
            "verdict": verdict(now.snapshot)._asdict(),
            "links": self._links,
            "curves_note": self._files.note if self._files else "",
        }
        return Response(json.dumps(now.snapshot.as_json() | more), _JSON)


def start(settings: Settings, context: Context) -> HttpOutput:
    return HttpOutput(settings, context)


def _status(now: Current) -> Response:
    return Response(now.json(), _JSON, HTTPStatus.SERVICE_UNAVAILABLE if now.stalled else HTTPStatus.OK)


def _health(now: Current) -> Response:
    """Healthy means doing its job: estimating, or at a site with no model yet, logging what training needs."""
    status, alarms = now.snapshot.status, now.snapshot.alarms
    lacks_irradiance = Role.PYRANOMETER in now.snapshot.inputs and Status.NO_IRRADIANCE in status
    has_readings = Status.NO_METER not in status and not lacks_irradiance
    healthy = now.snapshot.valid or (Alarm.NO_MODEL in alarms and has_readings and not alarms & _SPOILS_LOGGING)
    text = "stalled" if now.stalled else now.snapshot.status_text
    return Response(f"{text}\n", status=HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE)
