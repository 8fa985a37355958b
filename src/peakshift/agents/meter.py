"""The meter of the load that no policy controls: the base load, less solar."""

from collections.abc import Callable, Iterator

from peakshift.agents.addresses import CONTROLLER, METRICS
from peakshift.agents.messages import Base
from peakshift.model.curve import Steps
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host


class BaseMeter(Agent):
    """Reports each change until the run's end, which is known only once the horizon has come."""

    def __init__(
        self,
        address: str,
        host: Host,
        steps: Iterator[Steps],
        horizon_us: int,
        end_us: Callable[[], int],
        *,
        may_run_late: bool = False,
    ) -> None:
        super().__init__(address, host)
        self._steps = one_by_one(steps)
        self._until_us = self._horizon_us = horizon_us
        self._end_us, self._may_run_late = end_us, may_run_late
        self._load_mw = 0
        self._await(next(self._steps))

    def _await(self, step: tuple[int, int]) -> None:
        time_us, load_mw = step
        if time_us == NEVER:
            return
        if time_us > self._until_us:
            self._until_us = self._end_us()
        if time_us <= self._until_us:
            self.host.set_timer(time_us, self._change, load_mw)
        elif self.host.now_us < self._horizon_us:
            self.host.set_timer(self._horizon_us, self._await, step)  # a later demand may move the end
        elif self._may_run_late:
            self.host.set_timer(time_us, self._change, load_mw, live=False)

    def _change(self, load_mw: int) -> None:
        self._load_mw = load_mw
        self.send(CONTROLLER, Base(load_mw))
        self.host.deciders.insert(0, self._report)
        self._await(next(self._steps, (NEVER, 0)))

    async def _report(self) -> None:
        # A home's posted status needs two rounds to become a reading. Sent with the first, this would reach
        # the metrics agent ahead of a reading from an earlier time.
        self.post(self.host.now_us, METRICS, Base(self._load_mw))


def one_by_one(chunks: Iterator[Steps]) -> Iterator[tuple[int, int]]:
    for times_us, loads_mw in chunks:
        yield from zip(times_us.tolist(), loads_mw.tolist(), strict=True)
