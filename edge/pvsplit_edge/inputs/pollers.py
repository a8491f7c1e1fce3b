"""One poller for each link."""

import logging
from collections.abc import Iterable

from pvsplit_edge.devices.device import Device, by_link
from pvsplit_edge.inputs import Poller, Trace, plugin_of

__all__ = ["Poller", "Trace", "pollers_for"]

_log = logging.getLogger(__name__)


def pollers_for(devices: Iterable[Device], trace: Trace | None = None) -> list[Poller]:
    """`trace` is shown what each device sends. Without one, that goes to the log under `--verbose`."""
    return [plugin_of(sharing[0]).start(sharing, trace or _logged(sharing[0])) for sharing in by_link(devices).values()]


def _logged(device: Device) -> Trace | None:
    return (lambda raw: _log.debug("%s: %s", device.link, raw)) if _log.isEnabledFor(logging.DEBUG) else None
