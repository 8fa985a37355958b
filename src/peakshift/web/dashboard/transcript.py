"""The latest messages, in order and by demand, in bounded memory."""

from collections import Counter, OrderedDict, deque
from itertools import islice
from typing import Any

from peakshift.runtime.message import Message, type_of

LATEST = 10_000
DEMANDS = 10_000
_PER_DEMAND = 400
_AT_A_TIME = 2000  # for a page that is keeping up


class Transcript:
    def __init__(self) -> None:
        self.count = 0
        self.traffic: Counter[tuple[bool, str]] = Counter()  # by whether it stayed in a home, and type
        self._latest: deque[Message[Any]] = deque(maxlen=LATEST)
        self._by_demand: OrderedDict[str, list[Message[Any]]] = OrderedDict()

    def add(self, message: Message[Any]) -> None:
        self.count += 1
        self._latest.append(message)
        in_home = message.sender.startswith("home/") and message.receiver.startswith("home/")
        self.traffic[in_home, type_of(message.body)] += 1
        if not hasattr(message.body, "demand"):
            return
        conversation = self._by_demand.setdefault(message.body.demand, [])
        self._by_demand.move_to_end(message.body.demand)
        conversation.append(message)
        if len(conversation) > _PER_DEMAND:
            del conversation[_PER_DEMAND // 2]  # its beginning and its end say the most
        if len(self._by_demand) > DEMANDS:
            self._by_demand.popitem(last=False)

    def after(self, count: int) -> list[Message[Any]]:
        """The messages that followed the first `count`, or as many of the last of them as a page can use."""
        wanted = min(max(self.count - count, 0), _AT_A_TIME if count else LATEST)
        return list(islice(reversed(self._latest), wanted))[::-1]

    def of(self, demand_id: str) -> list[Message[Any]]:
        return self._by_demand.get(demand_id, []).copy()
