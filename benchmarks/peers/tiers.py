"""What the peers' agents know, apart from any framework: the messages, the queue and the cost.

A message is (kind, demand's id, home, value): a plain tuple, the cheapest thing to make or encode.
A demand takes eleven, as in Peakshift. Its request, schedule and activation pass through the smart device
(six), its start and its end each give a status and a reading (four), and its end gives a completion.
"""

from heapq import heappop, heappush

from workload import HOMES, THRESHOLD_KW, US_PER_H

REQUEST = "request"  # the value is the latest start
SCHEDULE = "schedule"  # the planned start
ACTIVATION = "activation"  # the power to draw
STATUS = "status"  # the power drawn: 0 once finished
READING = "reading"  # the time, and the home's load
COMPLETION = "completion"

Message = tuple[str, int, int, object]


class ControlledRelease:
    """The controller's books. Its methods give the messages to send."""

    def __init__(self) -> None:
        self._load_kw = 0
        self._waiting: dict[int, int] = {}  # each one's home, in order of arrival
        self._latest_starts: list[tuple[int, int]] = []

    def hear(self, message: Message, now_us: int) -> list[Message]:
        kind, demand, home, latest_start_us = message
        if kind == COMPLETION:
            self._load_kw -= 1
            if self._waiting and self._load_kw < THRESHOLD_KW:
                return [self._start(next(iter(self._waiting)))]
            return []
        self._waiting[demand] = home
        if self._load_kw < THRESHOLD_KW:
            return [(SCHEDULE, demand, home, now_us), self._start(demand)]
        heappush(self._latest_starts, (latest_start_us, demand))
        return [(SCHEDULE, demand, home, latest_start_us)]

    def next_due_us(self) -> int | None:
        """Waking only for this spares a peer the timers of most demands that are released early."""
        heap = self._latest_starts
        while heap and heap[0][1] not in self._waiting:
            heappop(heap)
        return heap[0][0] if heap else None

    def start_due(self, now_us: int) -> list[Message]:
        orders = []
        while (due_us := self.next_due_us()) is not None and due_us <= now_us:
            orders.append(self._start(self._latest_starts[0][1]))
        return orders

    def _start(self, demand: int) -> Message:
        self._load_kw += 1
        return ACTIVATION, demand, self._waiting.pop(demand), 1


class HomeMeter:
    """A smart device's books."""

    def __init__(self) -> None:
        self._load_kw = 0

    def reading(self, status: Message, now_us: int) -> Message:
        _, demand, home, power_kw = status
        self._load_kw += 1 if power_kw else -1
        return READING, demand, home, (now_us, self._load_kw)


class CostMeter:
    """Integrates P² from the readings."""

    def __init__(self) -> None:
        self.readings = 0
        self._homes_kw = [0] * HOMES
        self._load_kw = self._since_us = self._cost = 0

    def hear(self, reading: Message) -> None:
        _, _, home, (time_us, load_kw) = reading
        self.readings += 1
        self._cost += self._load_kw**2 * (time_us - self._since_us)
        self._load_kw += load_kw - self._homes_kw[home]
        self._since_us, self._homes_kw[home] = time_us, load_kw

    @property
    def cost(self) -> float:
        return self._cost / US_PER_H
