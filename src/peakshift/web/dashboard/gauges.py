"""Each load against its limit, now."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from peakshift.model.text import number
from peakshift.ocpp.status import SiteStatus


class Gauge(NamedTuple):
    """In amperes for a phase, and in kW for a circuit's whole power."""

    circuit: str
    phase: str
    limit: float | None
    base: float
    drawn: float
    counted: float | None = None  # the most that real chargers may be drawing

    @property
    def is_over(self) -> bool:
        return self.limit is not None and self.drawn > self.limit


def served_gauges(status: SiteStatus) -> list[Gauge]:
    return [
        Gauge(each.circuit, each.phase, each.limit_a, each.base_a, each.drawn_a, each.counted_a)
        for each in status.phases
    ]


def gauges_view(gauges: Iterable[Gauge]) -> list[dict[str, Any]]:
    return [each._asdict() | {"text": _text(each), "is_over": each.is_over} for each in gauges]


def _text(gauge: Gauge) -> str:
    shown = [gauge.drawn] if gauge.limit is None else [gauge.drawn, gauge.limit]
    # A power has the digits of the tile above it, and a current the tenths of a charger's card.
    texts = (number(each, like=100 if gauge.phase else None) for each in shown)
    amounts = (text.rstrip("0").removesuffix(".") if "." in text else text for text in texts)
    return f"{' of '.join(amounts)}\u00a0{'A' if gauge.phase else 'kW'}"
