"""A copy of the controller's state, kept from its questions, so that a Python policy runs unchanged."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from peakshift.agents.messages import Request
from peakshift.bridges.remote_policy.limits import LimitReceiver
from peakshift.bridges.remote_policy.protocol import (
    DemandTerms,
    Log,
    Order,
    Question,
    Quote,
    Record,
    Revision,
    SetBattery,
    SetPower,
    SetSetpoint,
    SetThermal,
    Start,
    StartAt,
    WakeAt,
)
from peakshift.bridges.remote_policy.tariff import PriceReceiver
from peakshift.control import notes
from peakshift.control.demand import demand_state
from peakshift.control.prices import PriceStep, Span
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost, FunctionCost, Piecewise, PowerLaw, Quadratic
from peakshift.model.units import to_mw, to_us
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand, Enquirer
from peakshift.policies.grid import Grid
from peakshift.policies.notes import note_of
from peakshift.policies.thermal import Thermal

_COSTS: dict[str, type[Cost]] = {form.__name__.lower(): form for form in (Quadratic, Piecewise, PowerLaw)}


class MirrorGrid(Grid):
    """Follows each order at once, as the controller will, and notes it for the answer."""

    def __init__(self, begin: Question, first: Question) -> None:
        calendar = Calendar(datetime.fromisoformat(begin.start) if begin.start else None, begin.timezone)
        self._receiver = PriceReceiver(begin.tariff, calendar) if begin.tariff else None
        tariff = self._receiver.tariff if self._receiver else None
        self._limits = LimitReceiver(tariff, begin.supply, first)
        super().__init__(self._limits.control, _cost(begin.cost), begin.seed or 0, calendar)
        self._control.is_real_time = begin.real_time
        if (charges := self._control.charges) is not None:
            for part, so_far in zip(charges.parts, first.so_far, strict=False):
                part.resume(so_far)
        self.orders: list[Order] = []
        self._enquirers: dict[str, Demand] = {}

    def catch_up(self, question: Question) -> tuple[Any, ...]:
        """Bring the copy to the moment of a question. Gives its hook's arguments, before the grid."""
        control, self.orders = self._control, []
        control.notes.take()
        for time_h, kw in question.loads:
            if control.charges is not None:
                control.charges.note(to_us(time_h), to_mw(kw))
        self._limits.follow(question.grants)  # under limits they tell of the forced starts too, in their turn
        for forced in () if question.circuits else question.forced:
            control.now_us = to_us(forced.time_h)
            control.force(control.demands[forced.demand])
        control.now_us, control.quotes = to_us(question.now_h), {}
        control.add_base(to_mw(question.base_kw) - control.base_mw)
        if self._receiver is not None and question.prices:
            control.prices = self._receiver.hear(question.now_h, question.prices)
        for revision in question.revised:
            self._revise(revision)
        control.changed.clear()
        control.wakes.clear()
        control.woken_by = question.woken_by
        arguments = self._arguments(question)
        self._limits.hear(question)
        return arguments

    def _revise(self, revision: Revision) -> None:
        control, demand = self._control, self._control.demands[revision.demand]
        if to_mw(revision.kw) != demand.power_mw:
            control.order(demand, to_mw(revision.kw))
        demand.revise(
            control.now_us,
            latest_start_us=to_us(revision.latest_start_h),
            duration_us=None if revision.duration_h is None else to_us(revision.duration_h),
            power_mw=to_mw(revision.power_kw),
            min_power_mw=to_mw(revision.min_power_kw),
        )

    def _arguments(self, question: Question) -> tuple[Any, ...]:
        control, terms = self._control, question.demand
        if (name := question.battery or question.thermal) is not None:
            return (self._standing[name],)
        if terms is None:
            return ()
        if question.hook == "completion":
            return (control.close(terms.id),)
        if question.hook == "update":
            return (control.view(control.demands[terms.id]),)
        if question.hook == "request":
            demand = Demand(demand_state(_request(terms)))
            control.open(demand._state, demand)
            return (demand,)
        demand = self._enquirers.setdefault(terms.id, Enquirer(demand_state(_request(terms))))
        if question.ended:
            del self._enquirers[terms.id]
        return (demand,) if question.hook == "enquiry" else (demand, [Span(*row) for row in question.spans])

    def set_battery(self, battery: Battery, kw: float) -> bool:
        allowed = super().set_battery(battery, kw)
        self.orders.append(SetBattery(battery.name, float(kw)))
        return allowed

    def quote(self, demand: Demand, steps: Iterable[PriceStep]) -> None:
        super().quote(demand, steps)
        if demand.id in self._enquirers and self._control.quotes is not None:
            self.orders.append(Quote(demand.id, [list(step) for step in self._control.quotes[demand.id]]))

    def set_setpoint(self, thermal: Thermal, celsius: float) -> None:
        super().set_setpoint(thermal, celsius)
        self.orders.append(SetSetpoint(thermal.name, float(celsius)))

    def start(self, demand: Demand | Thermal) -> bool:
        allowed = super().start(demand)
        if isinstance(demand, Demand):  # for a thermal, that has set its setpoint
            self.orders.append(Start(demand.id))
        return allowed

    def start_at(self, demand: Demand, time_h: float) -> None:
        super().start_at(demand, time_h)
        self.orders.append(StartAt(demand.id, float(time_h)))

    def set_power(self, demand: Demand | Thermal, kw: float) -> bool:
        allowed = super().set_power(demand, kw)
        self.orders.append(
            SetPower(demand.id, float(kw))
            if isinstance(demand, Demand)
            else SetThermal(demand.name, float(kw))
        )
        return allowed

    def _wake_at(self, time_h: float, reason: notes.WakeReason) -> None:
        super()._wake_at(time_h, reason)
        self.orders.append(WakeAt(float(time_h), reason))

    def log(self, text: object, /, **fields: object) -> None:
        note = note_of(text, fields)
        self._control.notes.log(note)
        if self._control.notes.pending[-1] is note:  # else it is over the limit
            self.orders.append(Log(note.text, note.fields | ({"demand": note.demand} if note.demand else {})))

    def record(self, name: str, value: float) -> None:
        super().record(name, value)
        self.orders.append(Record(str(name), float(value)))


def _request(terms: DemandTerms) -> Request:
    return Request(
        terms.id,
        terms.home,
        terms.appliance,
        to_us(terms.arrival_h),
        to_mw(terms.power_kw),
        to_us(terms.latest_start_h),
        None if terms.duration_h is None else to_us(terms.duration_h),
        terms.kind,
        to_mw(terms.min_power_kw),
        to_us(terms.min_on_h),
        to_us(terms.min_off_h),
        terms.told,
        phases=terms.phases,
        ampere_mw=to_mw(terms.ampere_kw or 0),
    )


def _cost(form: dict[str, Any] | None) -> Cost:
    if form is None:
        return FunctionCost(_out_of_reach, "of the scenario")
    return _COSTS[form["kind"]](**{key: value for key, value in form.items() if key != "kind"})


def _out_of_reach(kw: float) -> float:
    raise ValueError("it is Python code, which never crosses the broker")
