"""What a home tells an operator who quotes it prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from peakshift.agents.messages import Booked
from peakshift.control.demand import DemandState
from peakshift.control.prices import PriceStep
from peakshift.control.state import ControlState
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_mw, to_us

Spans = list[tuple[int, int, int]]  # start and end in µs, and mW


@dataclass
class _Promise:
    spans: Spans = field(default_factory=list)
    prices: Sequence[PriceStep] = ()  # as they were when it was made
    spent: float = 0.0  # under earlier promises
    is_stated: bool = False  # by the policy, and so never guessed again


class Intentions:
    """What the home means to draw for each open demand, as last told to the operator."""

    def __init__(self, state: ControlState) -> None:
        self._state = state
        state.booked = {}
        self._promises: dict[str, _Promise] = {}

    def forget(self, demand_id: str) -> None:
        self._promises.pop(demand_id, None)

    def news(self) -> Iterator[Booked]:
        """After a decision, and before its wishes are taken back."""
        state, now_us = self._state, self._state.now_us
        stated, state.booked = state.booked or {}, {}
        for demand_id in sorted({*stated, *[each.id for each in state.changed]} & state.demands.keys()):
            is_new = demand_id not in self._promises
            promise = self._promises.setdefault(demand_id, _Promise())
            if demand_id in stated:
                promise.is_stated = True
                spans = [(to_us(start), to_us(end), to_mw(kw)) for start, end, kw in stated[demand_id]]
            else:
                spans = promise.spans if promise.is_stated else [_one_run(state.demands[demand_id], now_us)]
            spans = _between(spans, now_us, 2**62)
            if is_new or spans != _between(promise.spans, now_us, 2**62):
                promise.spent += _price(_between(promise.spans, 0, now_us), promise.prices)
                end_us = max((end_us for _, end_us, _ in spans), default=now_us)
                promise.spans, promise.prices = (
                    spans,
                    state.prices.between(now_us, end_us) if state.prices else (),
                )
                yield Booked(demand_id, spans, promise.spent + _price(spans, promise.prices))


def _one_run(demand: DemandState, now_us: int) -> tuple[int, int, int]:
    """One whose duration is hidden is booked for an hour."""
    power_mw, remaining = demand.power_mw or demand.full_mw, demand.remaining(now_us)
    start_us = now_us if demand.power_mw or demand.due_us == NEVER else demand.due_us
    return start_us, start_us + (US_PER_H if remaining is None else -(-remaining // power_mw)), power_mw


def _between(spans: Spans, from_us: int, until_us: int) -> Spans:
    cut = [(max(start_us, from_us), min(end_us, until_us), mw) for start_us, end_us, mw in spans]
    return [span for span in cut if span[0] < span[1] and span[2]]


def _price(spans: Spans, steps: Sequence[PriceStep]) -> float:
    total = 0.0
    for step in steps:
        for start_us, end_us, power_mw in _between(spans, to_us(step.start_h), to_us(step.end_h)):
            kw = power_mw / MW_PER_KW
            total += (step.price + step.rise * kw / 2) * kw * (end_us - start_us) / US_PER_H
    return total
