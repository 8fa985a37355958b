"""The rules of a home that has a base load, a battery or a policy of its own. Both paths call them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from msgspec.structs import asdict, astuple

from peakshift.agents.commands import Command, take_commands
from peakshift.agents.decider import Decider
from peakshift.agents.homes.intentions import Intentions
from peakshift.agents.homes.transfer import Households
from peakshift.agents.messages import (
    Activation,
    AnySetpoint,
    Base,
    Completion,
    Enquiry,
    Quote,
    Request,
    Wish,
)
from peakshift.agents.standing import fleets_of, wish_for
from peakshift.control.allocation.asking import Asking
from peakshift.control.calls import Calls
from peakshift.control.prices import Prices, PriceStep, QuotedPrices
from peakshift.control.state import ControlState
from peakshift.model.cost import Quadratic
from peakshift.model.errors import PolicyError
from peakshift.model.series import Cursor
from peakshift.model.site.home import HomeKind
from peakshift.model.units import NEVER, US_PER_H
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, stuck

_PATIENCE_US = US_PER_H // 4  # for a quote that may be lost
_MOST_BATTERY_WISHES = 16  # in one instant
_FLAT = Quadratic()  # a home does not know the operator's cost


@dataclass(slots=True)
class Shared:
    """What all the homes of one kind on one host have in common."""

    kind: HomeKind
    base: Cursor | None
    make_policy: Callable[[], Policy] | None
    prices: Prices | None
    households: Households
    limited: bool
    lossy: bool


class Home:
    """Its owner passes on an instant's news, has it decide, and then takes its commands and its reports.

    Under a limit it has no commands: its reports hold its wishes, and the operator gives the commands.
    """

    def __init__(self, name: str, shared: Shared) -> None:
        self.name, self._shared = name, shared
        self.base_mw = self._reported_mw = self._repeats = 0
        self.next_us = self._base_us = NEVER if shared.base is None else 0  # when to decide, news or none
        self.decider: Decider | None = None  # if it decides for itself
        self._asking: Asking | None = None
        self._intentions: Intentions | None = None
        self._quoted: QuotedPrices | None = None
        self._news: list[Any] = []
        self._reports: list[Any] = []
        self._wished_us = self._wishes = 0  # the instant of the battery's last wish, and how many it had
        self._enquired: dict[str, tuple[Request, int]] = {}  # those that await a quote, and until when
        if shared.make_policy is not None:
            self._take_charge(shared.make_policy())

    def _take_charge(self, policy: Policy) -> None:
        shared, given = self._shared, self._shared.households
        standing = given.standing.get(self.name, ())
        fleets = fleets_of(standing, self.name)
        state = ControlState(given.tariff and given.tariff.of_a_home, fleets=fleets)
        state.policy_of = "home"
        state.prices, state.calls = shared.prices, Calls(given.calls)
        if shared.limited:
            state.granter = self._asking = Asking(state)
        if given.quoted:
            state.prices = self._quoted = QuotedPrices(shared.prices)
            self._intentions = Intentions(state)
        grid = Grid(state, _FLAT, f"{given.seed} {self.name}", given.calendar, standing)
        self.decider = Decider(policy, state, grid)
        self.decider.history = given.history.get(self.name, ())  # each home learns only from its own
        self.next_us = min(self.next_us, self.decider.next_us)

    def hear(self, body: Any) -> None:
        """Only a home that decides has news."""
        self._news.append(body)

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Until nothing more is due now. Like `Decider.decide`, it stops at an `async` hook."""
        base, decider = self._shared.base, self.decider
        if base is not None and now_us >= self._base_us:
            before_mw, (self.base_mw, self._base_us) = self.base_mw, base.step(now_us)
            if decider is not None and (self.base_mw != before_mw or not now_us):
                decider.hear(None, Base(self.base_mw))
        load_mw, self.next_us = self.base_mw, self._base_us
        if decider is not None:
            try:
                while True:
                    if not decider.is_resuming:
                        self._gather(decider, now_us)
                    if (hook := decider.decide(now_us)) is not None:
                        return self._wait(hook)
                    if self._due_us(decider) > now_us:
                        break
                    self._repeats += 1
                    if self._repeats > MAX_ROUNDS_PER_INSTANT:
                        raise stuck(now_us, {f"home/{self.name}"})
            except PolicyError as error:
                raise self._blamed(error) from error.__cause__
            self._repeats = 0
            if self._intentions is not None:
                self._reports += self._intentions.news()
            if self._asking is None:
                load_mw = decider.state.load_mw
            else:
                self._report_wishes(self._asking, decider)
            self.next_us = min(self.next_us, self._due_us(decider))
        if load_mw != self._reported_mw:
            self._reported_mw = load_mw
            self._reports.append(Base(load_mw))
        return None

    def take_commands(self) -> list[Command]:
        return [] if self.decider is None or self._asking else take_commands(self.decider.state, False, None)

    def take_reports(self) -> list[Any]:
        """For the operator."""
        reports, self._reports = self._reports, []
        return reports

    def _due_us(self, decider: Decider) -> int:
        return min([decider.next_us, *(lapse_us for _, lapse_us in self._enquired.values())])

    def _gather(self, decider: Decider, now_us: int) -> None:
        news, self._news = self._news, []
        for body in news:
            if type(body) is Quote:
                self._take_quote(body, decider)
            elif isinstance(body, Activation | AnySetpoint):
                self._take_grant(body, decider, now_us)
            elif self._intentions is not None and type(body) is Request:
                self._enquire(body, now_us)
            elif self._intentions is not None and type(body) is Completion:
                self._intentions.forget(body.demand)
                if self._enquired.pop(body.demand, None) is None:
                    decider.hear(self.name, body)
            else:
                decider.hear(self.name, body)
        for demand_id in [each for each, (_, lapse_us) in self._enquired.items() if lapse_us <= now_us]:
            decider.hear(self.name, self._enquired.pop(demand_id)[0])

    def _enquire(self, request: Request, now_us: int) -> None:
        start_us = NEVER if request.latest_start_us is None else request.latest_start_us
        lapse_us = min(start_us, now_us + _PATIENCE_US) if self._shared.lossy else NEVER
        self._enquired[request.demand] = request, lapse_us
        self._reports.append(Enquiry(*astuple(request)))

    def _take_quote(self, quote: Quote, decider: Decider) -> None:
        assert self._quoted is not None
        self._quoted.take(
            [PriceStep(start / US_PER_H, end / US_PER_H, *rest) for start, end, *rest in quote.steps]
        )
        if quote.demand in self._enquired:
            decider.hear(self.name, self._enquired.pop(quote.demand)[0])
        else:
            decider.woken.add("quote")
            self._quoted.renewed[quote.demand] = None

    def _take_grant(self, grant: Activation | AnySetpoint, decider: Decider, now_us: int) -> None:
        state = decider.state
        state.now_us = now_us
        if isinstance(grant, Activation):
            device = state.demands.get(grant.demand)
        else:
            device = state.fleet_of[grant.device].all[grant.device]
        if self._asking is not None:
            self._asking.hear(device, grant.power_mw)
            decider.note_times()  # a grant may make a start fall due

    def _report_wishes(self, asking: Asking, decider: Decider) -> None:
        state = decider.state
        for demand in asking.take_wishes():
            terms: Any = demand.terms
            wish = Wish(**asdict(terms), wish_mw=demand.wish_mw)
            if wish.told != "all":  # the operator makes its own estimates
                wish.latest_start_us = wish.duration_us = None
            self._reports.append(wish)
        for device in state.standing():
            if device.unsent_mw is not None and (not device.lowest_mw or self._may_wish(state.now_us)):
                self._reports.append(wish_for(device, device.unsent_mw))
                device.unsent_mw = None
        decider.note_times()
        state.changed.clear()

    def _may_wish(self, now_us: int) -> bool:
        """A battery's wish moves the grants, which can move the wish back without end. A late wish waits."""
        self._wished_us, self._wishes = now_us, self._wishes * (now_us == self._wished_us) + 1
        return self._wishes <= _MOST_BATTERY_WISHES

    async def _wait(self, hook: Awaitable[None]) -> None:
        try:
            await hook
        except PolicyError as error:
            raise self._blamed(error) from error.__cause__

    def _blamed(self, error: PolicyError) -> PolicyError:
        cause, *frames = str(error).partition("\n")
        return PolicyError(f'{cause} It is the policy of the home "{self.name}".{"".join(frames)}')
