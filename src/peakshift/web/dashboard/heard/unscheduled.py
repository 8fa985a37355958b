"""The load with no scheduling, worked out from the requests as they are heard."""

from collections import OrderedDict
from heapq import heappop, heappush

from peakshift.agents.messages import Request
from peakshift.web.dashboard.heard.history import History


class Unscheduled:
    """A hidden duration is known only once its demand ends, so the history waits at that demand's arrival."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._ahead: list[tuple[int, int]] = []  # a heap of times and changes
        self._hidden: OrderedDict[str, int] = OrderedDict()  # arrivals, oldest first

    def requested(self, request: Request) -> None:
        self.change(request.arrival_us, request.power_mw)
        if request.duration_us is None:
            self._hidden[request.demand] = request.arrival_us
        else:
            self.change(request.arrival_us + request.duration_us, -request.power_mw)

    def finished(self, request: Request, duration_us: int) -> None:
        if self._hidden.pop(request.demand, None) is not None:
            self.change(request.arrival_us + duration_us, -request.power_mw)

    def change(self, time_us: int, change_mw: int) -> None:
        heappush(self._ahead, (time_us, change_mw))

    def settle(self, now_us: int) -> None:
        for change in self._take_due(now_us):
            self._history.add(*change)

    def until(self, now_us: int) -> History:
        due = self._take_due(now_us)
        for change in due:
            heappush(self._ahead, change)
        return self._history.until(self._known_us(now_us), due)

    def _known_us(self, now_us: int) -> int:
        return min(now_us, next(iter(self._hidden.values()), now_us))

    def _take_due(self, now_us: int) -> list[tuple[int, int]]:
        known_us, due = self._known_us(now_us), []
        while self._ahead and self._ahead[0][0] <= known_us:
            due.append(heappop(self._ahead))
        return due
