"""Runs Home Assistant's core with only MQTT and automations, under Home Assistant's own Python.

Usage: serve.py FOLDER BROKER_PORT. Each line of standard input is `null`, or the JSON arguments of an action
to perform. Each is answered with a line of JSON that holds every entity's state.

The usual start-up loads the web interface, discovery and analytics, which use the network. This one opens no
port, and refuses any connection that is not to loopback.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config, config_entries, core, core_config, loader, setup


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto") and arguments[1][0] != "127.0.0.1":
        logging.error("Refused a connection to %s", arguments[1])
        raise PermissionError(arguments[1])


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await bootstrap.async_load_base_functionality(hass)
    await core_config.async_process_ha_core_config(hass, {})
    # MQTT depends on these only for its settings pages.
    hass.config.components.update({"http", "file_upload"})
    for name in ("homeassistant", "automation"):
        assert await setup.async_setup_component(hass, name, settings), name
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    flow = await hass.config_entries.flow.async_configure(
        flow["flow_id"], {"broker": "127.0.0.1", "port": port}
    )
    assert flow["type"] == "create_entry", flow
    await hass.async_start()
    while line := await asyncio.to_thread(sys.stdin.readline):
        if action := json.loads(line):
            await hass.services.async_call(*action, blocking=True)
        print(json.dumps({state.entity_id: state.state for state in hass.states.async_all()}), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    sys.addaudithook(refuse_other_hosts)
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
