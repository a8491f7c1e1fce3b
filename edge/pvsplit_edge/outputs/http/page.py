"""The status page: one document that needs nothing but this server. Its script fills it from /api."""

import base64
import hashlib
import html
from importlib.resources import files
from string import Template

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.http.server import Response

_SCRIPTS = ("words.js", "elements.js", "days.js", "chart.js", "curves.js", "main.js")


def page(context: Context) -> Response:
    style, script = _asset("style.css"), "".join(map(_asset, _SCRIPTS))
    release = html.escape(f"pvsplit {context.version} · gateway {context.gateway_id}")
    document = Template(_asset("index.html")).substitute(style=style, script=script, release=release)
    policy = (
        f"default-src 'none'; connect-src 'self'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
    )
    return Response(document, "text/html; charset=utf-8", content_policy=policy)


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
