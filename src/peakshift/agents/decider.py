"""The rules of an instant: what the policy hears, in which order, and which starts are not left to it."""

from collections.abc import Awaitable, Iterator, Sequence
from inspect import isawaitable
from operator import attrgetter
from typing import Any

from peakshift.agents.blame import blame, is_policys_fault
from peakshift.agents.enquiries import Call, Enquiries
from peakshift.agents.messages import (
    AnyReport,
    AnyWish,
    Base,
    Completion,
    Departure,
    Request,
    Reserve,
    Usage,
    Wish,
)
from peakshift.agents.standing import fleets_of
from peakshift.control.agenda import Agenda
from peakshift.control.allocation.allocator import Allocator
from peakshift.control.calls import Calls
from peakshift.control.constraints import Constraints
from peakshift.control.demand import DemandState, demand_state
from peakshift.control.estimates import Estimator
from peakshift.control.notes import Wake, WakeReason
from peakshift.control.state import ControlState
from peakshift.model.demand import DemandSpec
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER, US_PER_H
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy, has_hook

_BY_DEMAND, _BY_ID = attrgetter("demand"), attrgetter("id")


class Decider:
    """Its owner gives it an instant's news in any order, has it decide, and then takes the commands.

    The owner is the operator or a home, with messages or without. News or none, it must decide at `next_us`.
    """

    def __init__(
        self, policy: Policy, state: ControlState, grid: Grid, enquiries: Enquiries | None = None
    ) -> None:
        self.policy, self.state, self.grid, self.enquiries = policy, state, grid, enquiries
        own = [fleet for fleet in state.fleets if fleet.of_policy]
        self._minded = [fleet for fleet in own if has_hook(policy, fleet.hook)]
        self.woken: set[WakeReason] = {"start"} if own else set()  # why the next decision has an `on_wake`
        self._has_on_wake = has_hook(policy, "on_wake")
        self.next_us = self._review_us = 0 if own else state.calls.next_us
        self.history: Sequence[DemandSpec] = ()  # earlier sessions, for estimates to start from
        self._estimator: Estimator | None = None
        self.requests: list[Request] = []  # the commonest news, which `hear` puts here
        self.ended: list[str] = []  # ids
        self._reports: list[tuple[str, Any]] = []  # all other news, with the home that it is from
        self._bases_mw: dict[str | None, int] = {}
        self._reserves: dict[str, Reserve] = {}
        self._seen_base_mw = 0
        self._due = Agenda[DemandState]()  # when each goes to full power, with no further order
        self._wakes = Agenda[WakeReason]()
        # Whether anything but the policy takes part in a decision. In the paper's model nothing does.
        self._has_parts = bool(state.granter or state.fleets or state.charges or enquiries)
        self._has_parts |= state.calls.next_us != NEVER
        self._calls: Iterator[Call] | None = None
        self.is_resuming = False

    @property
    def is_busy(self) -> bool:
        """Whether `next_us` matters to an open demand. A wake-up alone keeps no run going."""
        is_reviewed = min(self._review_us, self._standing_us) != NEVER
        return self._due.next_us != NEVER or (is_reviewed and bool(self.state.demands))

    @property
    def estimator(self) -> Estimator:
        """Made when first needed: a remote policy says which estimates it wants only once it has joined."""
        if self._estimator is None:
            self._estimator = Estimator(self.state, self.policy, self.grid._calendar, self.history)
            self._has_parts = True
        return self._estimator

    def hear(self, home: str | None, body: Any) -> None:
        """News from a home, or with None from the meter that is outside all the homes."""
        kind = type(body)
        if kind is Request:
            self.requests.append(body)
        elif kind is Completion:
            self.ended.append(body.demand)
        elif kind is Base:  # a sum has no order, and no hook runs before the instant's decision
            self.state.add_base(body.load_mw - self._bases_mw.get(home, 0), home)
            self._bases_mw[home] = body.load_mw
            if home is None:
                self.woken.add("base_load")
            self._has_parts = True
        else:
            self._reports.append((home or "", body))

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Starts that fall due, then completions, then requests, each in order of id; then a wake-up;
        then the homes' bookings and one enquiry; and last the standing devices.

        It stops at an `async` hook, and gives what to await before calling it again. Were it a coroutine
        itself, every instant would pay for one.
        """
        state, ended, requests = self.state, self.ended, self.requests
        if self.is_resuming:
            self.is_resuming = False
        else:
            state.now_us = now_us
            if now_us >= self.next_us or self._reports or self._has_parts:
                self._begin(now_us)
            if len(ended) > 1 or len(requests) > 1:
                ended.sort(reverse=True)
                requests.sort(key=_BY_DEMAND, reverse=True)
        hook, demand = "", None
        try:
            while ended:
                hook, demand = "on_completion", state.close(ended.pop())
                answer = self.policy.on_completion(demand, self.grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand)
            while requests:
                request = requests.pop()
                opened = demand_state(request) if request.told == "all" else self.estimator.open(request)
                hook, demand = "on_request", Demand(opened)
                state.open(opened, demand)
                answer = self.policy.on_request(demand, self.grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand, opened)
                if opened.forced_us <= now_us:
                    self._start_if_due(opened)
            if self.woken or self._calls or state.revised or self._minded or self.enquiries:
                self._calls = self._calls or self._further_calls()
                for hook, arguments in self._calls:
                    demand = arguments[0] if arguments and isinstance(arguments[0], Demand) else None
                    answer = getattr(self.policy, hook)(*arguments, self.grid)
                    if answer is not None and isawaitable(answer):
                        return self._wait(answer, hook, demand)
                self._calls = None
        except BaseException as error:
            if not is_policys_fault(error):
                raise
            raise blame(self.policy, error, hook, demand, now_us / US_PER_H, state.notes.pending) from error
        if self._has_parts or state.touched or state.on_load is not None:
            self._conclude()
        self.note_times()
        return None

    def note_times(self) -> None:
        """Work out `next_us`. Its owner calls this after changing the state outside a decision."""
        state, due = self.state, self._due
        while state.wakes:
            self._wakes.add(*state.wakes.pop())
        for demand in state.changed:
            if demand.due_us != NEVER:
                due.add(demand.due_us, demand)
        due.drop_stale(_has_moved)
        self.next_us = due.next_us if due.next_us < self._wakes.next_us else self._wakes.next_us
        if self._has_parts:
            self.next_us = min(self.next_us, self._review_us, self._standing_us, state.calls.next_us)

    @property
    def _standing_us(self) -> int:
        next_us = NEVER
        for fleet in self.state.fleets:
            next_us = min(next_us, fleet.agenda.next_us)
        return next_us

    def _begin(self, now_us: int) -> None:
        state = self.state
        if now_us >= state.calls.next_us and state.calls.advance(now_us, state.constraints):
            self.woken.add("call")
        if now_us >= state.constraints.next_us:
            state.constraints.advance(now_us)
        if now_us >= self.next_us:
            self._pass_time(now_us)
        if self._reports:
            self._follow_reports()
        if self._estimator is not None:
            self._revise(self._estimator)
        if self.enquiries is not None:
            self.ended[:] = filter(self._is_the_policys, sorted(self.ended))
        if state.base_mw != self._seen_base_mw:
            self.woken.add("base_load")

    def _pass_time(self, now_us: int) -> None:
        state = self.state
        for fleet in state.fleets:
            if fleet.pass_time(state):
                self.woken.add("battery")
        due = []
        while self._due.next_us <= now_us:
            due += self._due.pop()
        for demand in sorted(due, key=_BY_ID):
            if demand.due_us <= now_us:
                state.force(demand)
        while self._wakes.next_us <= now_us:
            self.woken.update(self._wakes.pop())

    def _revise(self, estimator: Estimator) -> None:
        state = self.state
        for demand_id in self.ended:
            if demand_id in state.demands:
                estimator.end(state.demands[demand_id])
        for demand in estimator.revise() if state.now_us >= estimator.next_us else ():
            state.note_revised(demand)

    def _follow_reports(self) -> None:
        state = self.state
        reports, self._reports = self._reports, []
        for home, body in sorted(reports, key=_by_home_and_demand):
            if type(body) is Wish:
                self._follow_wish(body)
            elif type(body) is Usage:
                if body.demand in state.demands:
                    state.measure(state.demands[body.demand], body.power_mw)
            elif type(body) is Departure:
                self.estimator.depart(body.demand)
            elif type(body) is Reserve:
                if (before := self._reserves.get(home)) is not None:
                    state.constraints.reserve(-before.power_mw, home, before.phases)
                state.constraints.reserve(body.power_mw, home, body.phases)
                self._reserves[home] = body
                self.woken.add("limit")
            elif isinstance(body, AnyWish):
                state.fleet_of[body.device].follow_wish(state, body)
            elif isinstance(body, AnyReport):
                state.fleet_of[body.device].correct(state, body)
            elif self.enquiries is not None:
                self.enquiries.hear(home, body, self._enquirer)

    def _follow_wish(self, wish: Wish) -> None:
        state = self.state
        if wish.demand not in state.demands:
            state.open(demand_state(wish) if wish.told == "all" else self.estimator.open(wish))
        demand = state.demands[wish.demand]
        may_fall = (demand.pausable or not demand.power_mw) and demand.allows(state.now_us, wish.wish_mw)
        if wish.wish_mw > demand.power_mw or may_fall:
            state.order(demand, wish.wish_mw)
        if demand.spare(state.now_us) <= 0:
            state.force(demand)
            demand.by = "deadline"

    def _enquirer(self, enquiry: Request) -> DemandState:
        return demand_state(enquiry) if enquiry.told == "all" else self.estimator.first_terms(enquiry)[0]

    def _is_the_policys(self, demand_id: str) -> bool:
        """A demand has ended. If its home decides, the operator's policy hears only that its booking has."""
        if self.enquiries is not None:
            self.enquiries.end(demand_id)
        if (demand := self.state.demands.get(demand_id)) is not None and demand.home_decides:
            self.state.close(demand_id)
        return demand_id in self.state.demands

    def _start_if_due(self, demand: DemandState) -> None:
        if demand.terms.latest_start_us <= self.state.now_us and not demand.is_excused:
            self.state.force(demand)

    def _further_calls(self) -> Iterator[Call]:
        state = self.state
        for demand_id in sorted(state.revised):
            self.woken.add("update")
            if demand_id in state.demands and has_hook(self.policy, "on_update"):
                yield "on_update", (state.view(state.demands[demand_id]),)
        if self.woken:
            if self._has_on_wake:
                state.woken_by = tuple(sorted(self.woken))
                if state.notes.explains:
                    state.notes.pending.append(Wake(state.woken_by))
            self.woken.clear()
            yield "on_wake", ()
            state.woken_by = ()
        state.revised.clear()
        if self.enquiries is not None:
            yield from self.enquiries.calls()
        for fleet in self._minded:
            for device in fleet.news(state) if fleet.is_heeded else ():
                yield fleet.hook, (self.grid._standing[device.id],)

    def _conclude(self) -> None:
        state, review_us = self.state, NEVER
        if state.granter is None:
            state.commit()
        else:
            review_us = state.granter.settle()
        for fleet in self._minded:
            if fleet.is_heeded and fleet.has_news(state):
                review_us = state.now_us
        if self.enquiries is not None:
            review_us = min(review_us, self.enquiries.next_us)
        if self._estimator is not None:
            review_us = min(review_us, self._estimator.next_us)
        self._seen_base_mw, self._review_us = state.base_mw, review_us

    async def _wait(
        self, answer: Awaitable[None], hook: str, demand: Demand | None, opened: DemandState | None = None
    ) -> None:
        self.is_resuming = True
        try:
            await answer
        except BaseException as error:
            if not is_policys_fault(error):
                raise
            now_h, notes = self.state.now_us / US_PER_H, self.state.notes.pending
            raise blame(self.policy, error, hook, demand, now_h, notes) from error
        if opened is not None:
            self._start_if_due(opened)


def _has_moved(demand: DemandState, due_us: int) -> bool:
    """Whether a demand has started since it was entered for this time, or has another plan."""
    return demand.due_us != due_us


def _by_home_and_demand(report: tuple[str, Any]) -> tuple[str, bool, str]:
    """Departures go last and by id, as they come from devices' timers. A home sends the rest in one order."""
    home, body = report
    return (home, True, body.demand) if type(body) is Departure else (home, False, "")


def operators_decider(policy: Policy, inputs: Inputs) -> Decider:
    network, limits = inputs.network, inputs.limits
    deciding = {home for home, kind in inputs.homes.items() if kind.policy is not None}
    # With no limit, the devices of a home that decides are only part of the load that the home reports.
    specs = [spec for spec in inputs.standing if limits is not None or spec.home not in deciding]
    constraints = Constraints(limits, trusts_reports=network is None)
    state = ControlState(inputs.tariff, constraints, fleets_of(specs, deciding=deciding))
    state.calls = Calls(inputs.calls, limits)
    if limits is not None:
        state.granter = Allocator(state, limits, inputs.export_limit, commands_lag=network is not None)
    enquiries = Enquiries(state, US_PER_H if network is None else 2 * network.retry_us) if deciding else None
    grid = Grid(state, inputs.cost, inputs.seed, inputs.calendar, inputs.standing)
    decider = Decider(policy, state, grid, enquiries)
    decider.history = inputs.history
    if policy.keeps_time:
        decider.woken, decider.next_us = {"start"}, 0
    return decider
