"""The agents' conversation, printed through structlog as aligned text or JSON lines."""

import os
import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, Literal, TextIO, get_args

import msgspec
import structlog
from rich.cells import cell_len
from structlog.typing import EventDict

from peakshift.agents.addresses import CONTROLLER, METER, names_in
from peakshift.agents.messages import (
    TYPES,
    Activation,
    Base,
    BatteryWish,
    Booked,
    Cancellation,
    Charge,
    Completion,
    Confirmation,
    Departure,
    Enquiry,
    Quote,
    Reading,
    Request,
    Schedule,
    Setpoint,
    Status,
    Temperature,
    ThermalSetpoint,
    ThermalWish,
    Total,
    Usage,
    Wish,
)
from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import counted, printable
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_DAY, US_PER_H
from peakshift.results.display.dates import stamp
from peakshift.runtime.message import Body, Message, type_of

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
}


class MessageFilter:
    """Passes a message that matches each kind of choice given, and any one choice of a kind."""

    def __init__(self, homes: Iterable[str] = (), types: Iterable[str] = (), demands: Iterable[str] = ()):
        self.homes, self.types, self.demands = map(frozenset, (homes, types, demands))
        for unknown in sorted(self.types.difference(TYPES)):
            raise InputError(f'"{unknown}" is not a type of message. {suggestion(unknown, TYPES)}')

    def __call__(self, message: Message[Any]) -> bool:
        if self.types and type_of(message.body) not in self.types:
            return False
        if self.demands and getattr(message.body, "demand", None) not in self.demands:
            return False
        return not self.homes or any(
            name in self.homes for end in (message.sender, message.receiver) for name in names_in(end)[:1]
        )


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
    moment = _moment(event["calendar"], message.time_us)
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
        moment = _moment(event["calendar"], message.time_us)
        now = stamp(moment, "%Y-%m-%d %H:%M:%S") if moment else f"{message.time_us / US_PER_H:8.3f} h"
        columns = (
            self._paint(now, _DIM),
            self._pad(f"{sender} {self._arrow} {receiver}", "route"),
            self._paint(kind.ljust(_TYPE_WIDTH), _COLOURS.get(kind)),
            self._paint(self._pad(printable(getattr(message.body, "demand", "")), "demand"), _DIM),
            _content(message.body, message.sender, partial(_time, event["calendar"], message.time_us)),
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


def _moment(calendar: Calendar | None, time_us: int) -> datetime | None:
    dated = calendar is not None and calendar.start is not None and 0 <= time_us <= MAX_HOURS * US_PER_H
    return calendar.moment(time_us) if calendar and dated else None


def _time(calendar: Calendar | None, now_us: int, time_us: int) -> str:
    if (moment := _moment(calendar, time_us)) is None:
        return _hours(time_us)
    return stamp(moment, "%a %H:%M" if abs(time_us - now_us) < 6 * US_PER_DAY else "%Y-%m-%d %H:%M")


def _content(body: Body, sender: str, time: Callable[[int], str]) -> str:
    match body:
        case Wish():
            return f"wants {_power(body.wish_mw)}" if body.wish_mw else "wants to wait"
        case Enquiry():
            return f"asks for prices for {_content(Request(*msgspec.structs.astuple(body)), sender, time)}"
        case Quote(steps=[*_, last]):
            prices = [step[2] for step in body.steps]
            span = " to ".join(dict.fromkeys(f"{end(prices):.4g}" for end in (min, max)))
            return f"{span} per kWh until {time(last[1])}, in {counted(len(prices), 'step')}"
        case Quote():
            return "no prices"
        case Booked(spans=[first, *_]):
            most = _power(max(span[2] for span in body.spans))
            return f"up to {most} from {time(first[0])} to {time(body.spans[-1][1])}, for {body.quoted:.4g}"
        case Booked():
            return f"nothing more, for {body.quoted:.4g}"
        case Setpoint() | BatteryWish():
            order = _flow(body.power_mw, "charge at", "discharge at", "rest")
            return f"wants to {order}" if isinstance(body, BatteryWish) else order
        case ThermalSetpoint() | ThermalWish():
            order = f"draw {_power(body.power_mw)}" if body.power_mw else "be off"
            return f"{printable(body.device)} {'wants' if isinstance(body, ThermalWish) else 'is'} to {order}"
        case Temperature():
            return (
                f"{printable(body.device)} is at {body.temperature_c:.2f} °C, drawing {_power(body.power_mw)}"
            )
        case Charge():
            flow = _flow(body.power_mw, "charging at", "discharging at", "resting")
            return f"{flow}, holds {_power(body.stored_mwh)}h"
        case Request(latest_start_us=None):
            said = [f"{_power(body.stated_mwh)}h"] if body.stated_mwh else []
            said += [] if body.stated_deadline_us is None else [f"until {time(body.stated_deadline_us)}"]
            told = f"its driver says {' '.join(said)}" if said else "it tells no need and no deadline"
            return f"up to {_power(body.power_mw)}, {body.kind}; {told}"
        case Request(latest_start_us=int(latest_start_us)):
            length = "" if body.duration_us is None else f" for {_hours(body.duration_us)}"
            kind = "" if body.kind == "shiftable" else f", {body.kind}"
            return f"{_power(body.power_mw)}{length}, start by {time(latest_start_us)}{kind}"
        case Schedule():
            return f"start by {time(body.start_us)}"
        case Activation():
            order = f"draw {_power(body.power_mw)}" if body.power_mw else "pause"
            until = "" if body.until_us is None else f" until {time(body.until_us)}"
            return order + until + ("" if body.confirm is None else f", and confirm order {body.confirm}")
        case Confirmation():
            return f"has followed order {body.number}"
        case Cancellation():
            return "can never fit under its limits"
        case Status():
            return "finished" if body.finished else f"drawing {_power(body.power_mw)}"
        case Usage():
            return f"takes {_power(body.power_mw)}, not what it was offered"
        case Departure():
            return "has left"
        case Completion():
            return "finished"
        case Reading() | Total():
            return f"home draws {_power(body.load_mw)}"
        case Base() if sender != METER:
            return f"draws {_power(body.load_mw)} that the operator cannot move"
        case Base():
            return f"base load is {_power(body.load_mw)}"
    fields = msgspec.structs.asdict(body)
    return printable(" ".join(f"{name}={value}" for name, value in fields.items() if name != "demand"))


def _flow(power_mw: int, inward: str, outward: str, neither: str) -> str:
    return f"{inward if power_mw > 0 else outward} {_power(abs(power_mw))}" if power_mw else neither


def _hours(time_us: int) -> str:
    hours = time_us / US_PER_H
    return f"{_trimmed(hours, 3 if hours >= 1e-3 else 10)} h"


def _power(power_mw: int) -> str:
    kw = power_mw / MW_PER_KW
    return f"{_trimmed(kw, 3 if abs(kw) >= 1e-3 else 6)} kW"


def _trimmed(value: float, places: int) -> str:
    return f"{value:.{places}f}".rstrip("0").rstrip(".")
