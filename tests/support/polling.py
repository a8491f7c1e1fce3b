"""The gateway's own pollers, run in the test's process."""

import time
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

from pvsplit_edge.config import DeviceTable, resolve_device
from pvsplit_edge.inputs.pollers import pollers_for
from pvsplit_edge.readings import Role
from pvsplit_edge.timing.schedule import Deadlines

PROFILES = {Role.METER: "eastron-sdm630", Role.PYRANOMETER: "kipp-zonen-smp", Role.THERMOMETER: "xy-md02"}


def device(link, role=Role.METER, profile=None, **keys):
    return resolve_device(role, DeviceTable(profile or PROFILES[role], link, **keys), 0.005, Path())


@contextmanager
def polling(*devices):
    (poller,), stop = pollers_for(devices), Event()
    thread = Thread(target=poller.run, args=(Deadlines(time.monotonic(), 0.005), stop))
    thread.start()
    try:
        yield poller.readings
    finally:
        stop.set()
        thread.join()


def poll_once(one, trace=None):
    (poller,) = pollers_for([one], trace)
    poller.poll_all()
    poller.close()
    return poller.readings[one.role]
