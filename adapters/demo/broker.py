"""An embedded MQTT broker (amqtt) on a free loopback port."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from amqtt.broker import Broker


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Gives the port."""
    for name in ("amqtt", "transitions", "asyncio"):  # it logs each MQTT 5 attempt, which it refuses, as an error
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    async def start() -> Broker:
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    broker = asyncio.run_coroutine_threadsafe(start(), loop).result(20)
    try:
        yield port
    finally:
        with suppress(TimeoutError):  # a subscriber in another window may linger
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(2)
