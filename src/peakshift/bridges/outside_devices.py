"""Lets any MQTT client make requests for a home that is declared `outside`.

Each accepted request becomes a demand of a stand-in appliance, which draws what it is told. The client hears
the same schedules and activations as the stand-in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from time import monotonic
from typing import Annotated, Any

import msgspec

from peakshift.agents.addresses import appliance_address, level
from peakshift.agents.site import Site
from peakshift.model.demand import DemandSpec, Kind
from peakshift.model.units import to_mw, to_us
from peakshift.runtime.clock import Cue
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.wire import UNREADABLE

REQUESTS_PER_S = 10
BURST = 20
MAX_REQUEST_BYTES = 2000

_Name = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}(?!\n)$")]


class OutsideRequest(msgspec.Struct, forbid_unknown_fields=True):
    """A demand from an outside smart device. It arrives when the run receives it."""

    id: _Name
    power_kw: Annotated[float, msgspec.Meta(ge=0.001, le=1000)]
    duration_h: Annotated[float, msgspec.Meta(ge=0.001, le=168)]
    slack_h: Annotated[float, msgspec.Meta(ge=0, le=168)] = 0
    appliance: _Name = "load"
    v: Annotated[int, msgspec.Meta(ge=1, le=1)] = 1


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
    def __init__(
        self, exchange: Exchange, site: Site, pacer: Pacer, homes: list[str], ids: set[str], kind: Kind
    ) -> None:
        """`kind` is that of every request, since none states its own."""
        self.demands: list[DemandSpec] = []
        self.rejected = 0
        self._exchange = exchange
        self._site = site
        self._pacer = pacer
        self._kind = kind
        self._homes = {f"grid/{level(home)}/request": (home, _Allowance()) for home in homes}
        self._rejections = {f"grid/{level(home)}/rejection" for home in homes}
        self._ids = ids  # those that are taken
        self._last_cue_us = self._last_stamp_us = -1
        exchange.on_stranger = self._on_stranger
        # The door stays open until the horizon, however early the other demands end.
        site.host.set_timer(site.inputs.horizon_us, lambda _: None, None)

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
            request = msgspec.json.decode(payload, type=OutsideRequest)
        except UNREADABLE as error:
            return f"The request is not valid: {error}."
        demand_id = f"{level(home)}/{request.id}"  # a drawn id has more slashes
        if demand_id in self._ids:
            return f'The id "{request.id}" has been used.'
        host = self._site.host
        # An instant of its own: in a replay, it could not come after others of the same instant.
        stamp_us = max(self._pacer.now_us, host.now_us + 1, self._last_stamp_us + 1)
        if stamp_us >= self._site.inputs.horizon_us - 1:
            return "The run has passed its horizon."
        self._ids.add(demand_id)
        self._last_stamp_us = stamp_us
        host.set_timer(stamp_us, self._raise, (demand_id, home, request))
        self._pacer.nudge()
        return None

    def _raise(self, note: Any) -> None:
        host = self._site.host
        now_us = host.now_us
        if now_us == self._last_cue_us or (self.demands and self.demands[-1].arrival_us == now_us):
            host.set_timer(now_us + 1, self._raise, note)
            return
        demand_id, home, request = note
        duration_us = to_us(request.duration_h)
        deadline_us = now_us + duration_us + to_us(request.slack_h)
        demand = DemandSpec(
            demand_id,
            home,
            request.appliance,
            now_us,
            duration_us,
            to_mw(request.power_kw),
            deadline_us,
            self._kind,
        )
        self.demands.append(demand)
        self._site.ledger.raised(demand)
        host.agents[appliance_address(home, request.appliance)].on_cue(demand)
