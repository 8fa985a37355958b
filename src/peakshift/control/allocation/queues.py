"""Who gets room first, and who loses it first. Each costs a logarithm of the number of open demands."""

from collections.abc import Callable
from heapq import heapify, heappop, heappush

from peakshift.control.constraints import Constraint
from peakshift.control.flexibility import Flexibility
from peakshift.model.demand import Phases
from peakshift.model.units import US_PER_H

SWAP_EVERY_US = US_PER_H // 2
_SWAP_MARGIN_US = US_PER_H  # how much further behind a demand must be, to take the room of one with no slack
_MOST_MISSES = 16  # in one queue and one instant
_HAS_SLACK = 1 << 62
_Entry = tuple[int, int, int, Flexibility]  # rank, turn, stamp
_Key = tuple[int, int, Phases]


def rank(device: Flexibility, now_us: int) -> tuple[int, int]:
    """Those with no slack, the furthest behind first; then the others, in the order asked.

    A waiting demand's rank does not change with time.
    """
    slack = device.slack_us(now_us)
    return (_HAS_SLACK if slack > 0 else now_us + slack), device.turn


def outranks(device: Flexibility, holder: Flexibility, now_us: int) -> bool:
    """Whether a demand with no slack may take another's room."""
    theirs = holder.slack_us(now_us)
    if theirs == 0 and not device.pausable:
        return False  # the holder would lose energy, and a demand that runs unbroken only time
    return theirs > 0 or (not now_us % SWAP_EVERY_US and theirs > device.slack_us(now_us) + _SWAP_MARGIN_US)


class _Heap:
    def __init__(self) -> None:
        self.entries: list[_Entry] = []
        self._sweep_at = 64

    def push(self, entry: _Entry) -> None:
        if len(self.entries) > self._sweep_at:
            self.entries = [each for each in self.entries if each[2] == each[3].stamp]
            heapify(self.entries)
            self._sweep_at = 2 * len(self.entries) + 64
        heappush(self.entries, entry)

    def top(self) -> _Entry | None:
        entries = self.entries
        while entries and entries[0][2] != entries[0][3].stamp:
            heappop(entries)
        return entries[0] if entries else None


class Queues:
    def __init__(self, constraints: list[Constraint]) -> None:
        self._holders = {constraint: _Heap() for constraint in constraints}
        # By place, size and phases, so that large demands that do not fit cannot hide a small one that does.
        self._held: dict[_Key, _Heap] = {}
        self._stamps = 0

    def file(self, device: Flexibility, now_us: int, *, yields: bool, waits: bool) -> None:
        """In place of its earlier entries."""
        device.stamp = stamp = self._stamps = self._stamps + 1
        first, turn = rank(device, now_us)
        if yields:
            entry = (-first if first == _HAS_SLACK else now_us - first), -turn, stamp, device
            for constraint, _ in device.weights:
                self._holders[constraint].push(entry)
        if waits:
            # One that is on can use the smallest step, so it must not queue behind one that needs its least.
            least_mw = max(1, device.ampere_mw) if device.power_mw else device.least_mw
            shift = max(0, least_mw.bit_length() - 3)
            key = device.place, least_mw >> shift << shift, device.phases
            if key not in self._held:
                self._held[key] = _Heap()
            self._held[key].push((first, turn, stamp, device))

    def weakest(self, constraint: Constraint) -> Flexibility | None:
        """The device behind a limit that is the first to make way."""
        top = self._holders[constraint].top()
        return None if top is None else top[3]

    def anyone_waits(self) -> bool:
        while self._held and next(reversed(self._held.values())).top() is None:
            self._held.popitem()
        return bool(self._held)

    def anyone_is_behind(self) -> bool:
        return any((top := heap.top()) and top[0] < _HAS_SLACK for heap in self._held.values())

    def offer(self, take: Callable[[Flexibility], bool], *, no_slack_only: bool) -> None:
        """Go through the waiting demands by rank. `take` says whether one got all that it wished for."""
        tops = [(top[:2], key) for key, heap in self._held.items() if (top := heap.top()) is not None]
        heapify(tops)
        missed: dict[_Key, list[_Entry]] = {}
        while tops and not (no_slack_only and tops[0][0][0] == _HAS_SLACK):
            key = heappop(tops)[1]
            heap = self._held[key]
            if (entry := heap.top()) is None:
                continue
            device = entry[3]
            if not take(device):
                missed.setdefault(key, [])
                # Had it got a part, it would be filed anew, and come up again.
                if (entry := heap.top()) is not None and entry[3] is device:
                    missed[key].append(heappop(heap.entries))
                if len(missed[key]) >= _MOST_MISSES or self._is_hopeless(
                    device, device.room_mw() < key[1], no_slack_only
                ):
                    continue
            if (entry := heap.top()) is not None:
                heappush(tops, (entry[:2], key))
        for key, entries in missed.items():
            for entry in entries:
                self._held[key].push(entry)

    def _is_hopeless(self, device: Flexibility, too_little_room: bool, may_take_room: bool) -> bool:
        """Whether those behind it in its queue would miss too."""
        if not too_little_room or device.power_mw:
            return False
        return (
            not may_take_room
            or device.least_mw == 1
            or not any(self.weakest(each) for each, _ in device.weights)
        )
