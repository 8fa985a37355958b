"""The latest messages, in order and by demand, in bounded memory, as lines of the page's log."""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Mapping
from itertools import islice, takewhile
from operator import itemgetter
from typing import Any

from peakshift.agents.addresses import names_in
from peakshift.agents.messages import Completion, Status
from peakshift.model.calendar import Calendar
from peakshift.results.display.messages import in_words
from peakshift.results.log import group_of
from peakshift.runtime.message import Message, type_of
from peakshift.web.dashboard.heard.demands import Ended

LATEST = 10_000
DEMANDS = 10_000
_PER_DEMAND = 400
_AT_A_TIME = 2000  # for a page that is keeping up

Numbered = tuple[int, Message[Any]]
Line = dict[str, Any]


class Transcript:
    def __init__(self, ended: Mapping[str, Ended], calendar: Calendar | None) -> None:
        self.count = 0
        self.traffic: Counter[tuple[bool, str]] = Counter()  # by whether it stayed in a home, and type
        self._ended, self._calendar = ended, calendar
        self._latest: deque[Numbered] = deque(maxlen=LATEST)
        self._by_demand: OrderedDict[str, list[Numbered]] = OrderedDict()

    def add(self, message: Message[Any]) -> None:
        numbered = self.count, message
        self.count += 1
        self._latest.append(numbered)
        in_home = message.sender.startswith("home/") and message.receiver.startswith("home/")
        self.traffic[in_home, type_of(message.body)] += 1
        if not getattr(message.body, "demand", ""):
            return
        conversation = self._by_demand.setdefault(message.body.demand, [])
        self._by_demand.move_to_end(message.body.demand)
        conversation.append(numbered)
        if len(conversation) > _PER_DEMAND:
            del conversation[_PER_DEMAND // 2]  # its beginning and its end say the most
        if len(self._by_demand) > DEMANDS:
            self._by_demand.popitem(last=False)

    def after(self, count: int) -> list[Line]:
        """The lines that followed the first `count`, or as many of the last of them as a page can use.

        The endings of that instant come again, since a later message of it may show that one was short.
        """
        earlier = reversed(self._latest)
        found = list(islice(earlier, min(max(self.count - count, 0), _AT_A_TIME if count else LATEST)))
        if found:
            time_us = found[-1][1].time_us
            instant = takewhile(lambda each: each[1].time_us == time_us, earlier)
            found += [each for each in instant if _is_ending(each[1])]
        return self._lines(reversed(found))

    def of(self, demand_id: str) -> list[Line]:
        return self._lines(self._by_demand.get(demand_id, []))

    def search(self, home: str, demand: str) -> list[Line]:
        """The conversations that the page's filters choose, which may be older than any line it holds."""
        found: list[Numbered] = []
        home, levels = home.lower(), f"/{demand.lower().strip('/')}/"
        for name, conversation in self._by_demand.items():
            if not demand or levels in f"/{name.lower()}/":
                own = _home_of(conversation[0][1]).lower()
                found += conversation if home in ("", own, group_of(own)) else ()
        return self._lines(sorted(found, key=itemgetter(0))[-_AT_A_TIME:])

    def _lines(self, messages: Iterable[Numbered]) -> list[Line]:
        return [self._line(*each) for each in messages]

    def _line(self, number: int, message: Message[Any]) -> Line:
        ended = self._ended.get(message.body.demand) if _is_ending(message) else None
        home = _home_of(message)
        return {
            "number": number,
            "time_us": message.time_us,
            "home": home,
            "group": group_of(home),
            "route": [(names_in(end) or [end])[-1] for end in (message.sender, message.receiver)],
            "body": message.body,
            "says": ended.words if ended else in_words(message, self._calendar),
            **({"is_short": ended.is_short} if ended else {}),
        }


def _is_ending(message: Message[Any]) -> bool:
    return type(message.body) is Completion or (type(message.body) is Status and message.body.finished)


def _home_of(message: Message[Any]) -> str:
    names = names_in(message.sender) or names_in(message.receiver)
    return names[0] if names else getattr(message.body, "home", "")
