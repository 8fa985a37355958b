"""On the direct path: passes between the homes and the operator what would be their messages."""

from collections.abc import Awaitable, Callable
from typing import Any

from peakshift.agents.decider import Decider
from peakshift.agents.homes.home import Home
from peakshift.agents.homes.setup import HomeSetup, households_of, shared_parts
from peakshift.agents.messages import Activation, Base, Completion, Setpoint
from peakshift.model.booking import Booking
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.books import Books
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.policy import Policy


class DirectHomes:
    def __init__(
        self,
        inputs: Inputs,
        policy: Policy,
        operator: Decider,
        *,
        call_at: Callable[[int], object],
        draw: Callable[[Booking], None],
        on_battery: Callable[[str, int, int], None],
    ) -> None:
        households, self._limited = households_of(inputs, policy), inputs.limits is not None
        self._shared = {} if households is None else shared_parts(HomeSetup(None, self._limited), households)
        self._tells_of_ends = self._limited or (households is not None and households.quoted)
        self._kinds, self._operator = inputs.homes, operator
        self._call_at, self._draw, self._on_battery = call_at, draw, on_battery
        self._homes: dict[str, Home] = {}
        self._open: dict[str, Home] = {}  # by demand, for homes that decide
        self._due: dict[int, list[Home]] = {}
        self._with_news: dict[Home, None] = {}
        self._now_us = 0
        self.has_reports = False
        for name, kind in inputs.homes.items():
            if kind.base or (kind.battery and kind.policy):
                self._await(self._home(name))

    def gather(self, now_us: int) -> None:
        """Take from the operator's news what is for homes that decide."""
        operator, self._now_us, self.has_reports = self._operator, now_us, False
        homes, with_news = self._homes, self._with_news
        if operator.requests:
            theirs = []
            for request in operator.requests:
                home = homes.get(request.home)
                if home is None and (kind := self._kinds.get(request.home)) and kind.policy is not None:
                    home = homes[request.home] = Home(request.home, self._shared[kind])
                if home is None or home.books is None:
                    theirs.append(request)
                else:
                    self._open[request.demand], with_news[home] = home, None
                    home.hear(request)
            operator.requests[:] = theirs
        if operator.desk is not None and (ended := operator.desk.ended):
            kept = []
            for demand_id in ended:
                if (home := self._open.pop(demand_id, None)) is not None:
                    with_news[home] = None
                    home.hear(Completion(demand_id))
                if home is None or self._tells_of_ends:
                    kept.append(demand_id)
            ended[:], self.has_reports = kept, bool(kept)
        for home in self._due.pop(now_us, ()):
            if home.next_us == now_us:
                with_news[home] = None

    def decide(self) -> Awaitable[None] | None:
        """Like `Decider.decide`, it stops at an `async` hook."""
        desk, with_news, now_us = self._operator.desk, self._with_news, self._now_us
        while with_news and desk is not None:
            home = with_news.popitem()[0]
            awaited_us, before_mw = home.next_us, home.reported_mw
            if (hook := home.decide(now_us)) is not None:
                with_news[home] = None
                return hook
            if (books := home.books) is not None:
                while books.changed:
                    self._draw(books.changed.popitem()[0])
                if not books.plain:
                    self._switch(books)
            if home.reports:
                for report in home.reports:
                    if type(report) is Base:  # none is lost, so the desk need not keep each home's last
                        self._operator.books.add_base(report.load_mw - before_mw, home.name)
                    else:
                        desk.hear(home.name, report)
                home.reports.clear()
                self.has_reports = True
            if home.next_us != awaited_us or awaited_us == now_us:
                self._await(home)
        return None

    def answer(self, granted: list[Booking]) -> bool:
        """After the operator's decision. True if its queue of enquiries has moved on."""
        desk, books = self._operator.desk, self._operator.books
        for booking in granted:
            if booking.id in self._open:
                self._tell(self._open[booking.id], Activation(booking.id, "", booking.power_mw))
        for name, power_mw in self._switch(books):
            if name not in books.batteries:
                self._tell(self._home(name), Setpoint(name, power_mw))
        has_moved = desk is not None and bool(desk.replies) and desk.has_queue
        if desk is not None:
            for name, quote in desk.replies:
                self._tell(self._homes[name], quote)
            desk.replies.clear()
        if self._with_news:
            self._call_at(self._now_us)
        return has_moved

    def _switch(self, books: Books) -> list[tuple[str, int]]:
        """Gives the batteries that would have needed a setpoint."""
        sent = []
        while isinstance(books, StorageBooks) and books.switched:
            name, battery = books.switched.popitem()
            self._on_battery(name, self._now_us, battery.power_mw)
            if battery.power_mw != battery.sent_mw:
                battery.sent_mw = battery.power_mw
                sent.append((name, battery.power_mw))
        return sent

    def _home(self, name: str) -> Home:
        if name not in self._homes:
            self._homes[name] = Home(name, self._shared[self._kinds[name]])
        return self._homes[name]

    def _tell(self, home: Home, body: Any) -> None:
        home.hear(body)
        self._with_news[home] = None

    def _await(self, home: Home) -> None:
        if home.next_us in self._due:
            self._due[home.next_us].append(home)
        elif home.next_us != NEVER:
            self._due[home.next_us] = [home]
            self._call_at(home.next_us)
