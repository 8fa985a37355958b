"""What one agent says to another."""

from functools import cache
from typing import Generic, TypeVar

import msgspec

B = TypeVar("B")


class Body(msgspec.Struct, tag_field="type", tag=str.lower, gc=False, omit_defaults=True):
    """A message's content. Its type on the wire is its class's name in lower case."""


class Message(msgspec.Struct, Generic[B], gc=False, rename={"sender": "from", "receiver": "to"}):
    time_us: int
    sender: str
    receiver: str
    body: B


def type_of(body: Body) -> str:
    return _tag(type(body))


@cache
def _tag(kind: type[Body]) -> str:
    return str(kind.__struct_config__.tag)
