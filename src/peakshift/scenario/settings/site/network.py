"""The settings of the modelled network between the homes and the operator."""

from typing import Annotated

import numpy as np

from peakshift.model.site.network import Network
from peakshift.model.units import MAX_HOURS, to_us
from peakshift.scenario.random.streams import Lane
from peakshift.scenario.settings.distributions import Constant, DrawnHours
from peakshift.scenario.settings.shapes import Fraction
from peakshift.scenario.settings.values import Fault, Hours, Section, listed

MAX_LOSS = 0.99
MAX_DELAY_H = 12  # under a changing limit a grant lapses after a day, and must arrive before that
MAX_TRIES_IN_FLIGHT = 1000
_SAMPLE = 10_000


class Outage(Section):
    """A time in which no message gets through."""

    start: Hours
    """Give the time from the start of the run at which it begins, such as 18h."""
    duration: Hours
    """Give how long it lasts, such as 2h."""


class NetworkSettings(Section):
    """The link between the homes and the operator. Its faults happen in virtual time, and follow the seed."""

    delay: DrawnHours = Constant.model_construct(kind="constant", value=0.0)
    """How long a message takes, such as 2s or {kind: lognormal, mean: 2s, sd: 1s}."""
    loss: Fraction = 0.0
    """The share of messages that are lost, such as 20%."""
    outages: Annotated[tuple[Outage, ...], listed(may_be_empty=True)] = ()
    """Times in which no message gets through, such as [{start: 18h, duration: 2h}]."""
    retry: Hours | None = None
    """How long to wait for an acknowledgement. If left out, three mean delays, and at least 1min."""

    def _check(self) -> None:
        if self.loss > MAX_LOSS:
            raise Fault(
                ("loss",), f"is over {MAX_LOSS:.0%}. For a network that passes nothing, list an outage."
            )
        if self.retry == 0:
            raise Fault(("retry",), "is 0. Give the time between tries, such as 30s.")
        if self.retry and self.delay.moments()[0] > MAX_TRIES_IN_FLIGHT * self.retry:
            raise Fault(
                ("delay",),
                f"is over {MAX_TRIES_IN_FLIGHT:,} times retry, so every message would be sent that often. "
                "A bare number is hours: check its unit, or raise retry.",
            )
        if self.delay.moments()[0] > MAX_DELAY_H:
            raise Fault(
                ("delay",),
                f"averages over the limit of {MAX_DELAY_H} h. A bare number is hours: check its unit.",
            )

    @property
    def retry_h(self) -> float:
        return self.retry or max(3 * self.delay.moments()[0], 1 / 60)

    @property
    def mean_tries(self) -> float:
        """A message is repeated until it and its acknowledgement both get through, and meanwhile too."""
        return 1 / (1 - self.loss) ** 2 + 2 * self.delay.moments()[0] / self.retry_h

    def seeded(self, seed: int, *, vital: bool = False) -> Network:
        size = 1 if isinstance(self.delay, Constant) else _SAMPLE
        delays_h = self.delay.draw(Lane("network", np.full(size, seed, np.uint64), np.arange(1, size + 1)))
        edges_us: list[int] = []
        for start_us, end_us in sorted((to_us(o.start), to_us(o.start + o.duration)) for o in self.outages):
            if edges_us and start_us <= edges_us[-1]:
                edges_us[-1] = max(edges_us[-1], end_us)
            else:
                edges_us += start_us, end_us
        delays_us = [to_us(min(hours, MAX_HOURS)) for hours in delays_h.tolist()]
        return Network(seed, delays_us, self.loss, edges_us, to_us(self.retry_h), vital)
