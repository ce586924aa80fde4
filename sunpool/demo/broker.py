"""An in-process MQTT broker (amqtt). It is suitable only for a demo on the loopback interface."""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import Iterator

from amqtt.broker import Broker

from common.mqtt.broker import BrokerSettings


@contextlib.contextmanager
def embedded_broker() -> Iterator[BrokerSettings]:
    for logger_name in ("amqtt", "transitions"):
        logging.getLogger(logger_name).setLevel(logging.CRITICAL)
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # Hide the task errors that amqtt leaves unhandled.
    thread = threading.Thread(target=loop.run_forever, name="broker", daemon=True)
    thread.start()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    broker = asyncio.run_coroutine_threadsafe(_start_broker(port), loop).result()
    try:
        yield BrokerSettings(url=[f"mqtt://127.0.0.1:{port}"])
    finally:
        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(_stop_broker_and_cancel_tasks(broker), loop).result(timeout=2)
        loop.call_soon_threadsafe(loop.stop)
        thread.join(1)


async def _start_broker(port: int) -> Broker:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    return broker


async def _stop_broker_and_cancel_tasks(broker: Broker) -> None:
    await broker.shutdown()
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)
