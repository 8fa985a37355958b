"""The run's end of the remote-policy protocol."""

import asyncio
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from typing import Any, NoReturn

import msgspec

from peakshift.bridges.remote_policy import protocol
from peakshift.bridges.remote_policy.batteries import battery_terms
from peakshift.bridges.remote_policy.limits import LimitSender
from peakshift.bridges.remote_policy.protocol import (
    Answer,
    DemandTerms,
    Forced,
    Order,
    Presence,
    Question,
    Revision,
)
from peakshift.bridges.remote_policy.tariff import PriceSender, terms_of
from peakshift.bridges.remote_policy.thermals import ThermalSender
from peakshift.control.charges import SoFar
from peakshift.control.prices import PriceStep
from peakshift.control.state import ControlState
from peakshift.model.cost import FunctionCost
from peakshift.model.errors import PolicyError, RunError
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.limits import Limits
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.demand import Demand, Enquirer
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.thermal import Thermal
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.limits import patience_s
from peakshift.runtime.presence import silence
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, encode

_ASK_AGAIN_S = 0.25
_FAREWELL_LIMIT_S = 1.0
_OWN_TERMS = [field for field in DemandTerms.__struct_fields__ if field != "circuit"]


class _Reply(msgspec.Struct):
    """Enough of an answer to tell whose it is, so that bad orders get an error and are not taken for junk."""

    session: str
    seq: int


class RemoteClient:
    def __init__(self, exchange: Exchange, session: str, timeout_s: float) -> None:
        self.name: str | None = None  # of the client that was chosen
        self._exchange = exchange
        self._session = session
        self._timeout_s = timeout_s
        self._control = ControlState()
        self._prices: PriceSender | None = None
        self._limits: LimitSender | None = None
        self._thermals = ThermalSender()
        self._hooks = {"request", "completion", "wake"}
        self._so_far: list[SoFar] = []
        self._loads: list[tuple[float, float]] = []
        self._enquirers: dict[str, Demand] = {}  # until the client has heard that they have ended
        self._sent_terms: dict[str, object] = {}  # of the demands revised in this instant
        self._seq = -1
        self._answer: Answer | str | None = None  # or what is wrong with it
        self._offline = False
        exchange.connection.wanted_bytes = MAX_PAYLOAD_BYTES  # a question or an answer can be long
        exchange.handle(protocol.QUESTION_TOPIC, _Reply, lambda echo: bool(echo.session == session))
        exchange.handle(protocol.ANSWER_TOPIC, dict[str, Any], self._on_answer)
        exchange.handle(protocol.PRESENCE_TOPIC, Presence, self._on_presence)

    async def begin(
        self, inputs: Inputs, policy: Policy, wait_s: float, *, quotes: bool, real_time: bool = False
    ) -> None:
        """The first client to answer makes every decision of the run."""
        cost, start, form = inputs.cost, inputs.calendar.start, None
        if is_dataclass(cost) and not isinstance(cost, FunctionCost):
            form = {"kind": type(cost).__name__.lower(), **asdict(cost)}
        room = self._exchange.connection.room(self._exchange.prefix + protocol.QUESTION_TOPIC)
        limit = room if room < MAX_PAYLOAD_BYTES else None
        question = self._question(
            "begin",
            seed=inputs.seed,
            cost=form,
            max_bytes=limit,
            real_time=real_time,
            start=start and start.isoformat(),
            timezone=inputs.calendar.zone,
            supply=inputs.supply,
            tariff=terms_of(inputs.tariff) if inputs.tariff else None,
        )
        try:
            answer = await self._put(question, wait_s)
        except TimeoutError:
            raise RunError(
                f"No remote policy answered within {wait_s:g} s. Start one with the same broker and run id, "
                "or allow longer with --wait."
            ) from None
        self.name = answer.name
        self._hooks.update(answer.hooks)
        policy.estimates, policy.risk = answer.estimates, answer.risk
        if quotes and "enquiry" not in self._hooks:
            raise PolicyError(f'The remote policy "{self.name}" hears no enquiries. Leave out quotes=true.')
        if "enquiry" in self._hooks and not quotes and any(home.policy for home in inputs.homes.values()):
            raise PolicyError(f'The remote policy "{self.name}" quotes. Use --policy remote,quotes=true.')

    def attach(self, control: ControlState, limits: Limits | None) -> None:
        self._control = control
        control.forced = []
        self.resend()
        if limits is not None:
            self._limits = LimitSender(control, limits)
        for fleet in control.fleets:
            fleet.is_heeded = fleet.hook.removeprefix("on_") in self._hooks
        if control.charges is not None:
            control.on_load = self._note_load
            if control.is_real_time:
                self._so_far = [each.so_far(control.now_us) for each in control.charges.parts]

    def resend(self) -> None:
        """The next question carries all the coming prices and limits."""
        if self._limits is not None:
            self._limits.resend()
        self._prices = PriceSender(self._control.prices) if self._control.prices else None

    async def ask(self, hook: str, demand: Demand | None, grid: Grid, **more: Any) -> None:
        if hook not in self._hooks:
            return
        terms = demand and DemandTerms(**{field: getattr(demand, field) for field in _OWN_TERMS})
        question = self._question(hook, grid, demand=terms, price=grid.price, woken_by=grid.woken_by, **more)
        question.loads, self._loads, question.revised = self._loads, [], self._revisions()
        question.so_far, self._so_far = self._so_far, []
        question.batteries = [battery_terms(battery) for battery in grid.batteries]
        self._thermals.add_to(question, grid)
        if isinstance(demand, Enquirer):
            self._enquirers[demand.id] = demand
            question.ended = demand.id not in (self._control.enquirers or ())
        deadline_h = 0.0 if demand is None else demand.deadline_h or demand.latest_start_h
        if self._limits is not None:
            self._limits.add_to(question, deadline_h)
        if self._prices is not None:
            question.prices = self._prices.news(self._control.now_us, deadline_h)
        may_be_long = question.grants or question.limits or question.batteries or question.thermals
        if may_be_long and len(encode(question)) > MAX_PAYLOAD_BYTES:
            raise PolicyError(
                f"its question has {len(question.grants):,} grants and {len(question.limits):,} steps of "
                f"limits, with {len(question.batteries):,} batteries and {len(question.thermals):,} houses, "
                f"and is over {MAX_PAYLOAD_BYTES:,} bytes. Run the policy inside the run"
            )
        try:
            answer = await self._put(question, self._timeout_s)
        except TimeoutError:
            raise PolicyError(
                f'the remote policy "{self.name}" gave no answer within {self._timeout_s:g} s. '
                "If it needs longer, use --policy remote,timeout=10min"
            ) from None
        for order in answer.orders:
            self._follow(order, grid)
        if question.ended and demand is not None:
            del self._enquirers[demand.id]

    async def end(self, error: str | None) -> None:
        if self.name is not None and not self._offline:
            with suppress(TimeoutError, PolicyError):
                await self._put(self._question("end", error=error), _FAREWELL_LIMIT_S)

    async def mind(self) -> NoReturn:
        # A will may only mean a dropped connection, so the client has some time to come back.
        await silence(self._exchange, lambda: self._offline or object(), lambda: patience_s() / 3)
        raise PolicyError(f'The remote policy "{self.name}" has gone. It died, or lost the broker.')

    def _revisions(self) -> list[Revision]:
        """Those of this instant that no earlier question has carried."""
        control, sent = self._control, self._sent_terms
        self._sent_terms = {
            key: each.terms for key, each in control.revised.items() if key in control.demands
        }
        demands = [
            control.view(control.demands[key])
            for key, terms in self._sent_terms.items()
            if terms is not sent.get(key)
        ]
        return [
            Revision(d.id, d.latest_start_h, d.duration_h, d.power_kw, d.min_power_kw, d.drawn_kw)
            for d in demands
        ]

    def _note_load(self, time_us: int, load_mw: int) -> None:
        self._loads.append((time_us / US_PER_H, load_mw / MW_PER_KW))

    def _question(self, hook: Any, grid: Grid | None = None, **more: Any) -> Question:
        control, self._seq = self._control, self._seq + 1
        forced = [Forced(demand_id, time_us / US_PER_H) for time_us, demand_id in control.forced or ()]
        if forced:
            control.forced = []
        load_kw, base_kw = (0.0, 0.0) if grid is None else (grid.load_kw, grid.base_kw)
        now_h = control.now_us / US_PER_H
        return Question(1, self._session, self._seq, hook, now_h, load_kw, base_kw, forced, self.name, **more)

    async def _put(self, question: Question, limit_s: float) -> Answer:
        self._answer = None
        async with asyncio.timeout(limit_s):
            while (answer := await self._ask_once(question)) is None:
                self._exchange.faults.resent += question.hook not in ("begin", "end")
        if isinstance(answer, str):
            raise PolicyError(f"the remote policy's answer is not valid: {answer}")
        if answer.error is not None:
            raise PolicyError(f'the remote policy "{answer.name}" reports: {answer.error[:10_000]}')
        return answer

    async def _ask_once(self, question: Question) -> Answer | str | None:
        self._exchange.publish(protocol.QUESTION_TOPIC, question)
        with suppress(TimeoutError):
            async with asyncio.timeout(_ASK_AGAIN_S):
                while self._answer is None:
                    await self._exchange.news()
        return self._answer

    def _follow(self, order: Order, grid: Grid) -> None:
        if isinstance(order, protocol.WakeAt):
            return grid._wake_at(order.time_h, order.reason)
        if isinstance(order, protocol.Log):
            return grid.log(order.text, **order.fields)
        if isinstance(order, protocol.Record):
            return grid.record(order.name, order.value)
        control = self._control
        if isinstance(order, protocol.SetBattery):
            if order.battery not in grid._batteries:
                raise PolicyError(f'it gave an order for "{order.battery[:200]}", which is not its battery')
            grid.set_battery(grid._batteries[order.battery], order.kw)
            return None
        if isinstance(order, protocol.SetThermal | protocol.SetSetpoint):
            if not isinstance(thermal := grid._standing.get(order.thermal), Thermal):
                raise PolicyError(f'it gave an order for "{order.thermal[:200]}", which is not its thermal')
            self._thermals.forget(thermal.name)
            if isinstance(order, protocol.SetSetpoint):
                return grid.set_setpoint(thermal, order.celsius)
            grid.set_power(thermal, order.kw)
            return None
        if isinstance(order, protocol.Quote):
            if order.demand not in self._enquirers:
                raise PolicyError(f'it quoted for "{order.demand[:200]}", which has no open enquiry')
            return grid.quote(self._enquirers[order.demand], [PriceStep(*row) for row in order.steps])
        state = control.demands.get(order.demand)
        demand = None if state is None else control.view(state)
        if demand is None:
            raise PolicyError(f'it gave an order for "{order.demand[:200]}", which is not an open demand')
        if isinstance(order, protocol.Start):
            grid.start(demand)
        elif isinstance(order, protocol.StartAt):
            grid.start_at(demand, order.time_h)
        else:
            grid.set_power(demand, order.kw if isinstance(order, protocol.SetPower) else 0)

    def _on_answer(self, fields: dict[str, Any]) -> bool:
        if fields.get("session") != self._session or self.name not in (None, fields.get("name")):
            return False
        if fields.get("seq") != self._seq or self._answer is not None:
            self._exchange.faults.repeated += 1
            return True
        self._offline = False
        try:
            self._answer = msgspec.convert(fields, Answer)
        except msgspec.ValidationError as error:
            self._answer = str(error)
        return True

    def _on_presence(self, presence: Presence) -> bool:
        if presence.name == self.name:
            self._offline = not presence.online
        return self.name in (None, presence.name)
