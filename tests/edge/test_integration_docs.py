"""docs/integrations.md says what the outputs do."""

import dataclasses
import re

from prometheus_client.parser import text_string_to_metric_families

from pvsplit_edge.outputs import http, mqtt
from tests.edge.test_docs import table
from tests.edge.test_http_output import document, fetch
from tests.support.outputs import serving
from tests.support.snapshots import snapshot


def names(heading):
    return {name for row in table("integrations.md", heading) for name in re.findall("`(.*?)`", row[0])}


def test_every_key_is_described():
    for heading, output in (("`[http]`", http), ("`[mqtt]`", mqtt)):
        assert names(heading) == {field.name for field in dataclasses.fields(output.Settings)}


def test_the_routes_the_json_and_the_metrics():
    with serving(snapshot()) as site:
        assert {fetch(site.port, route).status for route in names("Routes")} == {200}
        assert names("The status as JSON") == document(site.port).keys()
        families = text_string_to_metric_families(fetch(site.port, "/metrics").text)
    rows = [[f"`{family.name}{'_total' * (family.type == 'counter')}`", family.documentation] for family in families]
    assert table("integrations.md", "Metrics") == rows
