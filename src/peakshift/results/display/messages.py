"""A message in words, the same in the terminal's log and on the dashboard."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

import msgspec

from peakshift.agents.addresses import METER
from peakshift.agents.messages import (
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
    Reserve,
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
from peakshift.control.notes import Held, Note, Record, Wake
from peakshift.model.calendar import Calendar
from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, printable
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_DAY, US_PER_H
from peakshift.results.display.dates import stamp
from peakshift.results.display.measures import UNSERVED
from peakshift.runtime.message import Body, Message

_DECIDERS = {
    "policy": "the policy",
    "home": "its home",
    "deadline": "its deadline",
    "estimate": "the risk that it leaves short",
    "guard": "the deadline guard",
    "thermostat": "its thermostat",
    "comfort": "the comfort guard",
    "device": "what it takes",
}
_CUTS = {
    "limit": "{limit} has no more room",
    "ahead": "{limit} would have no room before it could stop",
    "release": "room under {limit} is not yet confirmed free",
    "export": "the export limit has no more room",
    "guard": "the deadline guard keeps the room for others",
    "min_on": "its minimum on time holds",
    "min_off": "its minimum off time holds",
    "slack": "it has too little slack",
    "comfort": "it is at the edge of its comfort band",
}
_WAKES = {
    "start": "the run has begun",
    "time": "a time that it asked for has come",
    "base_load": "the base load has changed",
    "limit": "a limit has changed",
    "call": "a call has news",
    "update": "a demand was updated",
    "battery": "a battery has stopped or is free again",
    "quote": "a new quote has come",
    "prices": "the prices have changed",
}


def in_words(message: Message[Any], calendar: Calendar | None = None) -> str:
    """One line of plain text, with no control characters. A calendar with a start gives dates for hours."""
    return _content(message.body, message.sender, partial(_time, calendar, message.time_us))


def ending(is_short: bool | None, lacking_kwh: float | None = None) -> str:
    """No one message says whether a demand got all it needed. Only a reader of them all can know."""
    if not is_short:
        return "has ended" if is_short is None else "finished"
    return "left short" if lacking_kwh is None else f"left {UNSERVED.text(lacking_kwh)} kWh short"


def limit_name(circuit: str, phase: str = "") -> str:
    on = f" on {printable(phase)}" * bool(phase)
    return f"the site's limit{on}" if circuit == SITE else f"the limit of {printable(circuit)}{on}"


def moment_at(calendar: Calendar | None, time_us: int) -> datetime | None:
    dated = calendar is not None and calendar.start is not None and 0 <= time_us <= MAX_HOURS * US_PER_H
    return calendar.moment(time_us) if calendar and dated else None


def _time(calendar: Calendar | None, now_us: int, time_us: int) -> str:
    if (moment := moment_at(calendar, time_us)) is None:
        return _hours(time_us)
    return stamp(moment, "%a %H:%M" if abs(time_us - now_us) < 6 * US_PER_DAY else "%Y-%m-%d %H:%M")


def _content(body: Body, sender: str, time: Callable[[int], str]) -> str:
    match body:
        case Reserve():
            return f"keep {power_in_words(body.power_mw)} free" if body.power_mw else "keep nothing free"
        case Wish():
            return f"wants {power_in_words(body.wish_mw)}" if body.wish_mw else "wants to wait"
        case Enquiry():
            return f"asks for prices for {_content(Request(*msgspec.structs.astuple(body)), sender, time)}"
        case Quote(steps=[*_, last]):
            prices = [step[2] for step in body.steps]
            span = " to ".join(dict.fromkeys(f"{end(prices):.4g}" for end in (min, max)))
            return f"{span} per kWh until {time(last[1])}, in {counted(len(prices), 'step')}"
        case Quote():
            return "no prices"
        case Booked(spans=[first, *_]):
            most = power_in_words(max(span[2] for span in body.spans))
            return f"up to {most} from {time(first[0])} to {time(body.spans[-1][1])}, for {body.quoted:.4g}"
        case Booked():
            return f"nothing more, for {body.quoted:.4g}"
        case Setpoint() | BatteryWish():
            order = _flow(body.power_mw, "charge at", "discharge at", "rest")
            return f"wants to {order}" if isinstance(body, BatteryWish) else order + _why(body, time)
        case ThermalSetpoint() | ThermalWish():
            order = f"draw {power_in_words(body.power_mw)}" if body.power_mw else "be off"
            if isinstance(body, ThermalWish):
                return f"{printable(body.device)} wants to {order}"
            return f"{printable(body.device)} is to {order}{_why(body, time)}"
        case Temperature():
            drawing = power_in_words(body.power_mw)
            return f"{printable(body.device)} is at {body.temperature_c:.2f} °C, drawing {drawing}"
        case Charge():
            flow = _flow(body.power_mw, "charging at", "discharging at", "resting")
            return f"{flow}, holds {power_in_words(body.stored_mwh)}h"
        case Request(latest_start_us=None):
            said = [f"{power_in_words(body.stated_mwh)}h"] if body.stated_mwh else []
            said += [] if body.stated_deadline_us is None else [f"until {time(body.stated_deadline_us)}"]
            told = f"its driver says {' '.join(said)}" if said else "it tells no need and no deadline"
            return f"up to {power_in_words(body.power_mw)}, {body.kind}; {told}"
        case Request(latest_start_us=int(latest_start_us)):
            length = "" if body.duration_us is None else f" for {_hours(body.duration_us)}"
            kind = "" if body.kind == "shiftable" else f", {body.kind}"
            return f"{power_in_words(body.power_mw)}{length}, start by {time(latest_start_us)}{kind}"
        case Schedule():
            return f"start by {time(body.start_us)}"
        case Activation():
            order = f"draw {power_in_words(body.power_mw)}" if body.power_mw else "pause"
            until = "" if body.until_us is None else f" until {time(body.until_us)}"
            confirm = "" if body.confirm is None else f", and confirm order {body.confirm}"
            return order + until + confirm + _why(body, time)
        case Held():
            stays = f"stays at {power_in_words(body.power_mw)}" if body.power_mw else "stays off"
            return f"{printable(body.device)} {stays}{_why(body, time)}".lstrip()
        case Wake():
            return ", and ".join(_WAKES[reason] for reason in body.reasons)
        case Note():
            return printable(body.line)
        case Record():
            return f"{printable(body.name)} = {body.value:.6g}"
        case Confirmation():
            return f"has followed order {body.number}"
        case Cancellation():
            return "can never fit under its limits"
        case Status():
            return ending(None) if body.finished else f"drawing {power_in_words(body.power_mw)}"
        case Usage():
            return f"takes {power_in_words(body.power_mw)}, not what it was offered"
        case Departure():
            return "has left"
        case Completion():
            return ending(None)
        case Reading() | Total():
            return f"home draws {power_in_words(body.load_mw)}"
        case Base() if sender != METER:
            return f"draws {power_in_words(body.load_mw)} that the operator cannot move"
        case Base():
            return f"base load is {power_in_words(body.load_mw)}"
    fields = msgspec.structs.asdict(body)
    return printable(" ".join(f"{name}={value}" for name, value in fields.items() if name != "demand"))


def _why(order: Activation | Setpoint | ThermalSetpoint | Held, time: Callable[[int], str]) -> str:
    if order.by is None:
        return ""
    is_forced = order.by in ("deadline", "estimate", "guard", "comfort")
    if (cut := order.cut) is None:
        return f", {'forced' if is_forced else 'set'} by {_DECIDERS[order.by]}"
    circuit, _, phase = (cut.limit or "").rpartition(":")
    limit = (
        limit_name(circuit, phase) if circuit and phase in ("L1", "L2", "L3") else limit_name(cut.limit or "")
    )
    until = "" if cut.until_us is None else f" until {time(cut.until_us)}"
    wish = power_in_words(cut.wish_mw) if cut.wish_mw else "it off"
    wants = "calls for" if is_forced else "wants"
    return f": {_DECIDERS[order.by]} {wants} {wish}, but {_CUTS[cut.reason].format(limit=limit)}{until}"


def _flow(power_mw: int, inward: str, outward: str, neither: str) -> str:
    return f"{inward if power_mw > 0 else outward} {power_in_words(abs(power_mw))}" if power_mw else neither


def _hours(time_us: int) -> str:
    hours = time_us / US_PER_H
    return f"{_trimmed(hours, 3 if hours >= 1e-3 else 10)} h"


def power_in_words(power_mw: int) -> str:
    kw = power_mw / MW_PER_KW
    return f"{_trimmed(kw, 3 if abs(kw) >= 1e-3 else 6)} kW"


def _trimmed(value: float, places: int) -> str:
    return f"{value:.{places}f}".rstrip("0").rstrip(".")
