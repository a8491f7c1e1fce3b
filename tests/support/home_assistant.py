"""Runs a real Home Assistant core until it has values from the gateway, and prints what it sees as JSON.

This runs in Home Assistant's own environment: `python -P home_assistant.py FOLDER BROKER_PORT HTTP_PORT`. Only MQTT,
sensors and the energy dashboard's back end are set up, with what they depend on. Nothing leaves loopback.
"""

import asyncio
import json
import logging
import sys
from datetime import timedelta
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.components.energy import data as energy_data
from homeassistant.components.energy import validate
from homeassistant.components.network import util as network_util
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.tasks import StatisticsTask
from homeassistant.helpers import device_registry, entity_registry, recorder
from homeassistant.setup import async_setup_component
from homeassistant.util import dt

LOOPBACK = "127.0.0.1"
ENERGY = "sensor.pvsplit_pv_energy"
PATIENCE_S = 60


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        picks_own_port = event == "socket.bind" and arguments[1] == ("", 0)  # as paho does before it connects
        assert arguments[1][0] == LOOPBACK or picks_own_port, f"{event} to {arguments[1]}"


class Complaints(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []

    def emit(self, record):
        if record.name.startswith("homeassistant"):
            self.lines.append(self.format(record))


async def start(folder, broker_port, http_port):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"http": {"server_host": [LOOPBACK], "server_port": http_port}, "recorder": {"commit_interval": 0}}
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    recorder.async_initialize_recorder(hass)
    for domain in ("homeassistant", "http", "recorder", "sensor", "energy", "mqtt"):
        assert await async_setup_component(hass, domain, config), domain
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        await hass.config_entries.flow.async_configure(form["flow_id"], {"broker": LOOPBACK, "port": broker_port})
    return hass


async def wait_for_values(hass):
    async with asyncio.timeout(PATIENCE_S):
        while not hass.states.get(ENERGY) or any(
            state.state in ("unknown", "unavailable") for state in hass.states.async_all("sensor")
        ):
            await asyncio.sleep(0.1)


async def energy_dashboard_issues(hass):
    """What the dashboard's own check says of PV energy as the solar source, after one period of statistics."""
    manager, instance, now = await energy_data.async_get_manager(hass), get_instance(hass), dt.utcnow()
    if manager.data is None:
        solar = {"type": "solar", "stat_energy_from": ENERGY, "config_entry_solar_forecast": None}
        await manager.async_update({"energy_sources": [solar]})
    await instance.async_block_till_done()
    instance.queue_task(StatisticsTask(now - timedelta(minutes=1), fire_events=False))
    await instance.async_block_till_done()
    return (await validate.async_validate(hass)).as_dict()["energy_sources"]


async def main(folder, broker_port, http_port):
    logging.getLogger().addHandler(complaints := Complaints())
    hass = await start(folder, broker_port, http_port)
    try:
        await wait_for_values(hass)
        entities = entity_registry.async_get(hass).entities.values()
        seen = {
            "devices": [device.name for device in device_registry.async_get(hass).devices.values()],
            "registry": {entity.entity_id: entity.id for entity in entities},
            "states": {state.entity_id: state.state for state in hass.states.async_all("sensor")},
            "energy_issues": await energy_dashboard_issues(hass),
            "complaints": complaints.lines,
        }
        print(json.dumps(seen, default=list))
    finally:
        await hass.async_stop()
        print(*complaints.lines, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    network_util.async_get_source_ip = lambda _: LOOPBACK  # It would look up its route to the internet.
    asyncio.run(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
