"""Reads the building's load from MQTT."""

import asyncio
from typing import Any, NoReturn

from msgspec import DecodeError, json

from peakshift.model.errors import BrokerError
from peakshift.model.site.supply import Supply
from peakshift.model.units import MAX_KW, read_quantity, to_mw
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.control.broker import BrokerLink
from peakshift.scenario.settings.site.meter import MeterSettings
from peakshift.transport.client import connected

_AGAIN_S = 1.0


async def read_meter(meter: MeterSettings, link: BrokerLink, central: CentralSystem) -> NoReturn:
    while True:
        if link.broker is not None and link.exchange is not None:
            try:
                async with connected(
                    link.broker.address, link.exchange.connection.limits.v5, [meter.topic]
                ) as client:
                    async for message in client.messages:
                        if not message.retain:  # which may be of any age
                            _hear(bytes(message.payload), meter, central)
            except BrokerError as error:
                central.warn(f"The meter cannot be heard. {error}")
        await asyncio.sleep(_AGAIN_S)


def _hear(payload: bytes, meter: MeterSettings, central: CentralSystem) -> None:
    try:
        central.building.hear(load_mw(payload, meter, central.building.supply))
    except ValueError as error:
        central.warn(f"meter: a message on {meter.topic} {error}.")
    central.changed()


def load_mw(payload: bytes, meter: MeterSettings, supply: Supply) -> int:
    """From a number, a text such as "3.2 kW", or a list by phase, whose highest counts for every phase."""
    value: Any
    try:
        value = json.decode(payload)
    except (DecodeError, UnicodeDecodeError, RecursionError):
        value = payload.decode(errors="replace")
    for key in meter.key.split(".") if meter.key else ():
        if not isinstance(value, dict) or key not in value:
            raise ValueError(f'has no "{meter.key}". Correct meter.key')
        value = value[key]
    if isinstance(value, dict):
        raise ValueError("is a JSON object. Say which of its values is the load, as in key: power")
    if isinstance(value, list) and len(value) == supply.phases:
        return max(_whole_mw(each, meter.unit, supply, supply.phases) for each in value)
    return _whole_mw(value, meter.unit, supply, 1)


def _whole_mw(value: object, unit: str, supply: Supply, parts: int) -> int:
    found = read_quantity(str(value))
    if found is not None and found[1] is None:
        found = read_quantity(f"{value}{unit}")
    if found is None or found[1] not in ("power", "current") or not abs(found[0]) < MAX_KW:
        raise ValueError("is no power or current, and no list of one for each phase")
    return round(found[0] * supply.ampere_mw()) if found[1] == "current" else to_mw(found[0]) * parts
