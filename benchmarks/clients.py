"""The processor time of aiomqtt and of paho-mqtt's own client over the clock's rounds, through Mosquitto.

Each publishes a demand's 11 messages in its six rounds, and waits for each round to come back.
"""

import asyncio
import socket
from contextlib import closing
from statistics import median
from time import process_time

import aiomqtt

from peakshift.transport.address import BrokerAddress
from peakshift.transport.brokers import open_broker
from peakshift.transport.paho_client import PahoClient

DEMANDS, PASSES = 150, 5
ROUNDS = [2, 2, 2, 2, 2, 1] * DEMANDS
TOPIC, PAYLOAD = "peakshift/run/grid/home-1/request", bytes(200)


async def with_aiomqtt(address: BrokerAddress) -> float:
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    v5 = aiomqtt.ProtocolVersion.V5
    async with aiomqtt.Client(address.host, address.port, protocol=v5, socket_options=no_delay) as client:
        await client.subscribe(TOPIC)
        began = process_time()
        for size in ROUNDS:
            for _ in range(size):
                await client.publish(TOPIC, PAYLOAD)
            for _ in range(size):
                await anext(client.messages)
        return process_time() - began


async def with_paho(address: BrokerAddress) -> float:
    async def play_round(size: int) -> None:
        heard: list[object] = []
        client.on_message = heard.append
        for _ in range(size):
            client.publish(TOPIC, PAYLOAD)
        client.read_until(lambda: len(heard) == size)
        if len(heard) < size:
            await client.until(lambda: len(heard) == size, 10)

    with closing(PahoClient(address)) as client:
        await client.greet(v5=True)
        await client.subscribe([TOPIC])
        began = process_time()
        for size in ROUNDS:
            await play_round(size)
        return process_time() - began


async def main() -> None:
    async with open_broker("mosquitto") as broker:
        address = broker.address
        passes = [(await with_aiomqtt(address), await with_paho(address)) for _ in range(PASSES)]
    slow_ms, fast_ms = (1000 * median(times_s) / DEMANDS for times_s in zip(*passes, strict=True))
    print(f"A demand takes aiomqtt {slow_ms:.2f} ms and paho {fast_ms:.2f} ms: {slow_ms / fast_ms:.1f} to 1.")


if __name__ == "__main__":
    asyncio.run(main())
