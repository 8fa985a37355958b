"""Agents' addresses, and the topic that a message between two of them takes.

A smart device is `home/<home>` and an appliance `home/<home>/<appliance>`. Names are percent-encoded, so
that none can change a topic's shape or match a wildcard.
"""

from typing import Any
from urllib.parse import quote, unquote

from peakshift.agents.messages import AnyBody
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.thermal import ThermalSpec
from peakshift.runtime.message import Message, type_of
from peakshift.runtime.wire import Dialect

CONTROLLER = "controller"
METRICS = "metrics"
LOG = "log"
METER = "meter"  # of the base load
BATTERY = "battery"  # the site's
_OWN_BATTERY = "/@battery"  # no appliance's level can hold an @
BASE_TOPIC = "base/reading"
_HOME = "home/"


def level(name: str) -> str:
    """A user's name as one topic level."""
    return quote(name, safe="")


def device_address(home: str) -> str:
    return _HOME + level(home)


def appliance_address(home: str, appliance: str) -> str:
    return f"{_HOME}{level(home)}/{level(appliance)}"


def standing_address(spec: StandingSpec) -> str:
    if isinstance(spec, ThermalSpec):
        return appliance_address(spec.home, spec.appliance)
    return BATTERY if spec.home is None else device_address(spec.home) + _OWN_BATTERY


def names_in(address: str) -> list[str]:
    """The home and appliance that an address names: none for the operator's agents, one for a device."""
    return [unquote(part) for part in address.split("/")[1:]]


def topic(message: Message[Any]) -> str:
    sender, receiver, kind = message.sender, message.receiver, type_of(message.body)
    if not sender.startswith(_HOME):
        if not receiver.startswith(_HOME) and sender != METER:
            return f"{LOG if receiver == LOG else BATTERY}/{kind}"
        return BASE_TOPIC if sender == METER else f"grid/{receiver[len(_HOME) :]}/{kind}"
    if not receiver.startswith(_HOME):
        return f"grid/{sender[len(_HOME) :]}/{kind}"
    return f"{receiver if len(receiver) > len(sender) else sender}/{kind}"


DIALECT = Dialect(AnyBody, topic)
