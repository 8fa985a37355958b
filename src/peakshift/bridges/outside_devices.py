"""Lets any MQTT client make requests for a home that is declared `outside`.

Each accepted request becomes a demand of a stand-in appliance, which draws what it is told until the client
reports otherwise. The client hears the same schedules and activations as the stand-in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from time import monotonic
from typing import Annotated, Any, Literal

import msgspec
from msgspec import structs

from peakshift.agents.addresses import appliance_address, level
from peakshift.agents.appliance import Appliance
from peakshift.agents.site import Site
from peakshift.devices.stand_in import StandIn
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.units import to_mw, to_us
from peakshift.runtime.clock import Cue
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.wire import UNREADABLE
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.supply import ADD_SUPPLY, lacks, read_phases

REQUESTS_PER_S = 10
BURST = 20
MAX_REQUEST_BYTES = 2000
_NAMED = 5

_Name = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}(?!\n)$")]


_Kilowatts = Annotated[float, msgspec.Meta(ge=0, le=1000)]
_Version = Annotated[int, msgspec.Meta(ge=1, le=1)]


class OutsideRequest(msgspec.Struct, forbid_unknown_fields=True):
    """A demand from an outside smart device. It arrives when the run receives it."""

    id: _Name
    power_kw: Annotated[float, msgspec.Meta(ge=0.001, le=1000)]
    duration_h: Annotated[float, msgspec.Meta(ge=0.001, le=168)] | None = None
    slack_h: Annotated[float, msgspec.Meta(ge=0, le=168)] = 0
    told: Literal["all", "nothing"] = "all"
    kind: Literal["fixed", "shiftable", "interruptible", "adjustable"] | None = None
    min_power_kw: _Kilowatts = 0
    phases: Literal[1, 3, "L1", "L2", "L3"] | None = None
    appliance: _Name = "load"
    v: _Version = 1

    def __post_init__(self) -> None:
        if self.told == "all" and self.duration_h is None:
            raise ValueError('give duration_h, or "told": "nothing" for a car whose need is not known')
        if self.told == "nothing" and (self.duration_h or self.slack_h or self.kind == "fixed"):
            raise ValueError("a car that tells nothing has no duration_h and no slack_h, and is not fixed")
        if self.min_power_kw > self.power_kw:
            raise ValueError("min_power_kw is above power_kw")
        if self.min_power_kw and self.kind not in (None, "adjustable"):
            raise ValueError("min_power_kw is only for the kind adjustable")

    @property
    def lines(self) -> Phases:
        return () if self.phases is None else read_phases(self.phases)


class OutsideReport(msgspec.Struct, forbid_unknown_fields=True):
    """News of a demand that was requested. It goes to the same topic."""

    id: _Name
    state: Literal["drawing", "full", "gone"]
    power_kw: _Kilowatts | None = None
    v: _Version = 1

    def __post_init__(self) -> None:
        if (self.state == "drawing") != (self.power_kw is not None):
            raise ValueError('power_kw goes with the state "drawing", and with no other')


class _Either(msgspec.Struct):
    state: Any = msgspec.UNSET


class Rejection(msgspec.Struct, tag_field="type", tag="rejection"):
    v: int
    reason: str


@dataclass
class _Allowance:
    requests: float = BURST
    at_s: float = field(default_factory=monotonic)
    told: bool = False  # a flood gets one rejection, not a flood of them

    def spend(self) -> bool:
        now_s = monotonic()
        self.requests, self.at_s = min(BURST, self.requests + (now_s - self.at_s) * REQUESTS_PER_S), now_s
        if self.requests < 1:
            return False
        self.requests, self.told = self.requests - 1, False
        return True


class Gateway:
    def __init__(self, exchange: Exchange, site: Site, pacer: Pacer, scenario: Scenario) -> None:
        homes = scenario.outside_homes()
        self._stand_ins: dict[str, StandIn] = {}
        self.rejected = 0
        self._exchange = exchange
        self._site = site
        self._pacer = pacer
        self._scenario, self._wiring = scenario, scenario.wiring()
        self._homes = {f"grid/{level(home)}/request": (home, _Allowance()) for home in homes}
        self._rejections = {f"grid/{level(home)}/rejection" for home in homes}
        self._ids = {demand.id for demand in scenario.trace}  # those that are taken
        self._accepted: set[str] = set()
        self._last_cue_us = self._last_stamp_us = self._last_arrival_us = -1
        exchange.on_stranger = self._on_stranger
        # The door stays open until the horizon, however early the other demands end.
        site.host.set_timer(site.inputs.horizon_us, lambda _: None, None)

    @property
    def demands(self) -> list[DemandSpec]:
        """As they turned out."""
        return [each.demand for each in self._stand_ins.values()]

    def notes(self) -> list[str]:
        """What the reports left unknown, and what a replay cannot repeat."""
        stand_ins = self._stand_ins.items()
        notes = {
            "What a car lacked is not known, and not counted, if it left without saying that it was full": [
                name for name, each in stand_ins if each.may_lack
            ],
            "The saved scenario will not repeat this run, since a trace cannot hold a device that reports "
            "less power, or that ends sooner than it told": [
                name for name, each in stand_ins if not each.is_repeatable
            ],
        }
        return [f"{words}: {_listed(names)}." for words, names in notes.items() if names]

    def beside(self, cues: Iterator[Cue]) -> Iterator[Cue]:
        for cue in cues:
            yield cue
            self._last_cue_us = cue[0]

    def _on_stranger(self, topic: str, payload: bytes) -> bool:
        if topic not in self._homes:
            return topic in self._rejections  # our own, coming back
        home, allowance = self._homes[topic]
        if allowance.spend():
            reason = self._admit(home, payload)
        else:
            reason = None if allowance.told else f"Too many requests: the limit is {REQUESTS_PER_S} a second."
            self.rejected += allowance.told
            allowance.told = True
        if reason is not None:
            self.rejected += 1
            self._exchange.publish(f"grid/{level(home)}/rejection", Rejection(1, reason))
        return True

    def _admit(self, home: str, payload: bytes) -> str | None:
        """The reason, if the request is rejected."""
        if len(payload) > MAX_REQUEST_BYTES:
            return f"The request is over {MAX_REQUEST_BYTES} bytes."
        try:
            is_report = msgspec.json.decode(payload, type=_Either).state is not msgspec.UNSET
            request: Any = msgspec.json.decode(payload, type=OutsideReport if is_report else OutsideRequest)
        except UNREADABLE as error:
            return f"The request is not valid: {error}."
        demand_id = f"{level(home)}/{request.id}"  # a drawn id has more slashes
        if is_report and demand_id not in self._accepted:
            return f'No request with the id "{request.id}" has been accepted.'
        if not is_report and demand_id in self._ids:
            return f'The id "{request.id}" has been used.'
        if not is_report and request.lines:
            supply = self._scenario.supply
            if fault := f"is given, but {ADD_SUPPLY}" if supply is None else lacks(supply, request.lines):
                return f"phases {fault}"
        host = self._site.host
        # An instant of its own: in a replay, it could not come after others of the same instant.
        stamp_us = max(self._pacer.now_us, host.now_us + 1, self._last_stamp_us + 1)
        if stamp_us >= self._site.inputs.horizon_us - 1:
            return "The run has passed its horizon."
        self._ids.add(demand_id)
        self._accepted.add(demand_id)
        self._last_stamp_us = stamp_us
        host.set_timer(stamp_us, self._heed if is_report else self._raise, (demand_id, home, request))
        self._pacer.nudge()
        return None

    def _raise(self, note: tuple[str, str, OutsideRequest]) -> None:
        host, inputs = self._site.host, self._site.inputs
        now_us = host.now_us
        if now_us in (self._last_cue_us, self._last_arrival_us):
            host.set_timer(now_us + 1, self._raise, note)
            return
        self._last_arrival_us = now_us
        demand = self._demand(now_us, *note)
        stand_in = self._stand_ins[demand.id] = StandIn(demand, inputs.limits is not None)
        self._site.ledger.raised(demand)
        self._appliance(demand).plug_in(demand, stand_in)
        if demand.told != "all":
            unplugged = OutsideReport(note[2].id, "gone")
            host.set_timer(demand.deadline_us - 1, self._heed, (demand.id, demand.home, unplugged))

    def _demand(self, now_us: int, demand_id: str, home: str, request: OutsideRequest) -> DemandSpec:
        """Until it reports otherwise, a car that tells nothing can draw all the time up to the horizon."""
        is_untold = request.duration_h is None
        duration_us = to_us(request.duration_h or 0)
        usual = "adjustable" if is_untold or request.min_power_kw else self._scenario.settings.default_kind
        stay_us = (
            max(2, self._site.inputs.horizon_us - now_us)
            if is_untold
            else duration_us + to_us(request.slack_h)
        )
        demand = DemandSpec(
            demand_id,
            home,
            request.appliance,
            now_us,
            duration_us,
            to_mw(request.power_kw),
            now_us + stay_us,
            request.kind or usual or "shiftable",
            to_mw(request.min_power_kw),
            told=request.told,
            phases=request.lines,
        ).with_device()
        if self._wiring is not None:
            demand = self._wiring.wired(demand, at_charger=True)
        return structs.replace(demand, duration_us=stay_us) if is_untold else demand

    def _heed(self, note: tuple[str, str, OutsideReport]) -> None:
        host, (demand_id, _, report) = self._site.host, note
        if (stand_in := self._stand_ins.get(demand_id)) is None:  # its request was moved on by an instant
            host.set_timer(host.now_us + 1, self._heed, note)
            return
        before = stand_in.demand
        if report.power_kw is not None:
            stand_in.measure(host.now_us, to_mw(report.power_kw))
        elif report.state == "full":
            stand_in.fill(host.now_us)
        else:
            stand_in.unplug(host.now_us)
        if stand_in.demand != before:
            self._site.ledger.amend(stand_in.demand)
        self._appliance(before).reschedule(demand_id)

    def _appliance(self, demand: DemandSpec) -> Appliance:
        appliance = self._site.host.agents[appliance_address(demand.home, demand.appliance)]
        assert isinstance(appliance, Appliance)
        return appliance


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
