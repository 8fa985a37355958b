"""The agents' conversation, printed through structlog as aligned text or JSON lines."""

import os
import re
import sys
from collections.abc import Iterable
from itertools import islice
from typing import Any, Literal, TextIO, get_args

import msgspec
import structlog
from rich.cells import cell_len
from structlog.typing import EventDict

from peakshift.agents.addresses import CONTROLLER, names_in
from peakshift.agents.messages import (
    TYPES,
    Request,
)
from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import printable
from peakshift.model.units import US_PER_H
from peakshift.results.display.dates import stamp
from peakshift.results.display.messages import in_words, moment_at
from peakshift.runtime.message import Message, type_of

LogFormat = Literal["text", "json"]

_TYPE_WIDTH = 12  # the commonest types fit
_WIDEST_COLUMN = 48  # one very long name must not push every later line off the screen
_SAMPLE = 500
_DIM = "2"
_COLOURS = {
    "request": "33",
    "schedule": "34",
    "activation": "32",
    "confirmation": "32",
    "cancellation": "31",
    "completion": "35",
    "departure": "35",
    "reading": "36",
    "usage": "36",
    "base": "36",
    "total": "36",
    "reserve": "31",
    "enquiry": "93",
    "wish": "93",
    "battery-wish": "93",
    "quote": "95",
    "booked": "94",
    "setpoint": "92",
    "thermal-setpoint": "92",
    "thermal-wish": "93",
    "temperature": "96",
    "charge": "96",
    "held": "31",
    "wake": _DIM,
    "note": "1",
    "record": "1",
}


class MessageFilter:
    """Passes a message that matches each kind of choice given, and any one choice of a kind.

    A name in `groups` also stands for its numbered homes: `flat` for `flat-1`, `flat-2` and so on.
    """

    def __init__(self, homes: Iterable[str] = (), types: Iterable[str] = (), demands: Iterable[str] = ()):
        self.homes, self.types, self.demands = map(frozenset, (homes, types, demands))
        self.groups = self.homes
        for unknown in sorted(self.types.difference(TYPES)):
            raise InputError(f'"{unknown}" is not a type of message. {suggestion(unknown, TYPES)}')

    def __call__(self, message: Message[Any]) -> bool:
        if self.types and type_of(message.body) not in self.types:
            return False
        if self.demands and getattr(message.body, "demand", None) not in self.demands:
            return False
        if not self.homes:
            return True
        ends = [name for end in (message.sender, message.receiver) for name in names_in(end)[:1]]
        homes = [*ends, getattr(message.body, "home", "")]
        return any(home in self.homes or group_of(home) in self.groups for home in homes)


def group_of(home: str) -> str:
    return re.sub(r"-[0-9]+$", "", home)


class MessageLog:
    """Call it with a message to print one line, to standard error unless a stream is given."""

    def __init__(
        self,
        format: LogFormat = "text",
        filter: MessageFilter | None = None,
        stream: TextIO | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        if format not in get_args(LogFormat):
            raise InputError(f'"{format}" is not a format of log. {suggestion(format, get_args(LogFormat))}')
        stream = stream or sys.stderr
        self.shown = 0
        self.calendar = calendar  # one with a start puts dates in place of hours
        self._filter = filter
        self._text = _TextRenderer(stream)
        # Every part is named here, so that the host program's own structlog configuration is left alone.
        self._logger = structlog.BoundLogger(
            structlog.WriteLogger(stream),
            processors=[self._text] if format == "text" else [_flatten, structlog.processors.JSONRenderer()],
            context={},
        )

    def __call__(self, message: Message[Any], run: str | None = None) -> None:
        """`run` labels the line, for a reader who hears several runs at once."""
        if self._filter is None or self._filter(message):
            self.shown += 1
            self._logger.info(type_of(message.body), message=message, run=run, calendar=self.calendar)

    def make_room(self, demands: Iterable[DemandSpec | Request]) -> None:
        """Sizes the columns from the first of the demands to come, so that they need not shift later."""
        for demand in islice(demands, _SAMPLE):
            name = demand.demand if isinstance(demand, Request) else demand.id
            self._text.make_room(demand.home, demand.appliance, name)


def _flatten(_logger: object, _method: str, event: EventDict) -> EventDict:
    message = event["message"]
    moment = moment_at(event["calendar"], message.time_us)
    return {
        **({} if event["run"] is None else {"run": event["run"]}),
        **({} if moment is None else {"time": moment.isoformat()}),
        "time_h": message.time_us / US_PER_H,
        "time_us": message.time_us,
        "from": message.sender,
        "to": message.receiver,
        **msgspec.to_builtins(message.body),
    }


class _TextRenderer:
    """Lines in columns. A column widens when a longer name appears."""

    def __init__(self, stream: TextIO) -> None:
        self._colour = stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self._arrow = "→" if (getattr(stream, "encoding", None) or "utf").lower().startswith("utf") else "->"
        self._widths = {"route": 24, "demand": 0, "run": 0}

    def __call__(self, _logger: object, _method: str, event: EventDict) -> str:
        message, kind = event["message"], event["event"]
        sender, receiver = _agent(message.sender), _agent(message.receiver)
        moment = moment_at(event["calendar"], message.time_us)
        now = stamp(moment, "%Y-%m-%d %H:%M:%S") if moment else f"{message.time_us / US_PER_H:8.3f} h"
        columns = (
            self._paint(now, _DIM),
            self._pad(f"{sender} {self._arrow} {receiver}", "route"),
            self._paint(kind.ljust(_TYPE_WIDTH), _COLOURS.get(kind)),
            self._paint(self._pad(printable(getattr(message.body, "demand", "")), "demand"), _DIM),
            in_words(message, event["calendar"]),
        )
        run = "" if event["run"] is None else self._pad(printable(event["run"]), "run") + " "
        return run + "  ".join(columns)

    def make_room(self, home: str, appliance: str, demand: str) -> None:
        for other in (f"{home}/{appliance}", CONTROLLER):
            self._pad(printable(f"{home} {self._arrow} {other}"), "route")
        self._pad(printable(demand), "demand")

    def _pad(self, text: str, column: str) -> str:
        length = cell_len(text)
        if self._widths[column] < length <= _WIDEST_COLUMN:
            self._widths[column] = length
        return text + " " * (self._widths[column] - length)

    def _paint(self, text: str, code: str | None) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self._colour and code else text


def _agent(address: str) -> str:
    return printable("/".join(names_in(address)) or address)
