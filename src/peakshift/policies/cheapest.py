"""Each demand takes its own cheapest hours, whatever the others do."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import mul, sub

from peakshift.model.demand import PAUSABLE
from peakshift.model.tariff import PRICE_SCALE
from peakshift.model.units import to_mw, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.prices import PriceStep
from peakshift.policies.timetable import Timetable

Span = tuple[int, int]  # start and end, in µs


class Cheapest(Policy):
    """Run each demand in its cheapest known hours, and look again when more prices come out."""

    needs_tariff = True

    def __init__(self) -> None:
        self._timetable = Timetable()
        self._unsettled: dict[str, Demand] = {}  # those with hours whose prices are not yet known
        self._look_again_h: float | None = None

    def on_request(self, demand: Demand, grid: Grid) -> None:
        self._plan(demand, grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._timetable.forget(demand)
        self._unsettled.pop(demand.id, None)

    def on_wake(self, grid: Grid) -> None:
        if self._look_again_h is not None and grid.now_h >= self._look_again_h:
            unsettled, self._unsettled, self._look_again_h = self._unsettled, {}, None
            for demand in unsettled.values():
                self._plan(demand, grid)
        self._timetable.catch_up(grid)
        self._timetable.refused.clear()  # it has run out of slack, and runs on

    def _plan(self, demand: Demand, grid: Grid) -> None:
        remaining_kwh = grid.remaining_kwh(demand)
        # One whose duration is hidden can only start at the lowest price, and run on.
        need_us = 1 if remaining_kwh is None else max(1, to_us(remaining_kwh / demand.power_kw))
        end_h = demand.deadline_h or demand.latest_start_h + 1 / 3.6e9
        in_pieces = demand.kind in PAUSABLE and remaining_kwh and not (demand.min_on_h or demand.min_off_h)
        if demand.drawn_kw and not in_pieces:
            return
        steps = grid.prices(end_h)
        now_us, known_us = to_us(grid.now_h), to_us(steps[-1].end_h if steps else 0)
        if known_us - now_us <= need_us:
            spans = [(now_us, now_us + need_us)]
        else:
            spans = cheapest_pieces(steps, need_us) if in_pieces else [cheapest_run(steps, need_us)]
        power_mw = to_mw(demand.power_kw)
        self._timetable.follow(demand, [n for start, end in spans for n in (start, power_mw, end, 0)], grid)
        if known_us < to_us(end_h) and (next_h := grid.next_prices_h) is not None:
            self._unsettled[demand.id] = demand
            if self._look_again_h is None:
                self._look_again_h = next_h
                grid.wake_at(next_h)


def cheapest_pieces(steps: Sequence[PriceStep], need_us: int) -> list[Span]:
    """In order of time. Of equal prices, the earliest is taken."""
    taken = []
    for step in sorted(steps, key=lambda step: step.price):
        start_us = to_us(step.start_h)
        taken.append((start_us, min(to_us(step.end_h), start_us + need_us)))
        need_us -= taken[-1][1] - start_us
        if not need_us:
            break
    spans: list[Span] = []
    for start_us, end_us in sorted(taken):
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start_us else start_us, end_us))
    return spans


def cheapest_run(steps: Sequence[PriceStep], need_us: int) -> Span:
    """The earliest of the cheapest. It begins or ends where the price changes."""
    edges_us = [*(to_us(step.start_h) for step in steps), to_us(steps[-1].end_h)]
    prices = [round(step.price * PRICE_SCALE) for step in steps]  # whole numbers, so that a tie is a tie
    paid = [0, *accumulate(map(mul, prices, map(sub, edges_us[1:], edges_us)))]

    def paid_by(time_us: int) -> int:
        at = min(bisect_right(edges_us, time_us), len(prices)) - 1
        return paid[at] + prices[at] * (time_us - edges_us[at])

    first_us, last_us = edges_us[0], edges_us[-1] - need_us
    starts_us = {at for edge in edges_us for at in (edge, edge - need_us) if first_us <= at <= last_us}
    start_us = min(sorted(starts_us), key=lambda at: paid_by(at + need_us) - paid_by(at))
    return start_us, start_us + need_us
