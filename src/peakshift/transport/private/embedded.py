"""The embedded broker: a program that serves amqtt on the loopback port given as its argument.

It is run by path and imports nothing of Peakshift, to start quickly.
"""

import asyncio
import logging
import sys
from typing import Any

READY = "amqtt running"


def command(port: int) -> list[str]:
    # -P keeps this folder's modules from shadowing the libraries' own.
    return [sys.executable, "-P", __file__, str(port)]


async def start(port: int) -> Any:
    """Start amqtt. Its queues have no limit, and asyncio sets TCP_NODELAY on the sockets it accepts."""
    from amqtt.broker import Broker

    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            # The default plug-ins would log and count every packet.
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    return broker


async def _serve(port: int) -> None:
    logging.disable()
    try:
        await start(port)
    except Exception as error:
        sys.exit(f"{type(error).__name__}: {error}")
    print(READY, flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1])))
