"""A connection through aiomqtt, for whatever is no part of the clock's rounds."""

import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from peakshift.model.errors import BrokerError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.paho_client import CONNECT_LIMIT_S, KEEPALIVE_S
from peakshift.transport.security import closure, credentials, refused_subscription, tls_context

# aiomqtt logs each failure that it also raises, and the raised error is the one that is reported.
_NO_LOG = logging.Logger("aiomqtt", logging.CRITICAL)


@asynccontextmanager
async def connected(
    address: BrokerAddress, v5: bool, filters: Sequence[str] = ()
) -> AsyncIterator[aiomqtt.Client]:
    """Raises BrokerError if the connection fails or ends. To reconnect, call it again."""
    user, password = credentials()
    client = None
    try:
        async with aiomqtt.Client(
            address.host,
            address.port,
            username=user,
            password=password,
            identifier=address.new_client_id(),
            protocol=aiomqtt.ProtocolVersion.V5 if v5 else aiomqtt.ProtocolVersion.V311,
            transport="websockets" if address.path else "tcp",
            websocket_path=address.resource,
            tls_context=tls_context() if address.tls else None,
            keepalive=KEEPALIVE_S,
            timeout=CONNECT_LIMIT_S,
            logger=_NO_LOG,
        ) as client:
            for topic in filters:
                (code,) = await client.subscribe(topic)
                if isinstance(code, ReasonCode) and code.is_failure:
                    raise refused_subscription(address, topic, str(code), len(filters))
            yield client
    except aiomqtt.MqttError as error:
        reason = getattr(error.__cause__ or error, "rc", None)
        raise BrokerError(closure(address, str(reason) if isinstance(reason, ReasonCode) else "")) from None
    finally:
        # Unless the messages are read to their end, asyncio reports a last-moment drop as never retrieved.
        with suppress(aiomqtt.MqttError):
            while client is not None:
                await anext(client.messages)
