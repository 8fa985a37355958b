"""The agents of one run, on the run's own host."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from peakshift.agents.addresses import CONTROLLER, METER, METRICS
from peakshift.agents.controller import Controller
from peakshift.agents.homes import HomeSetup, demand_cues
from peakshift.agents.messages import Reading
from peakshift.agents.meter import BaseMeter
from peakshift.agents.metrics import Metrics
from peakshift.agents.network.controller import WaryController
from peakshift.agents.network.limits import LimitedController
from peakshift.model.curve import LoadCurve
from peakshift.model.demand import DemandSpec
from peakshift.model.inputs import Inputs
from peakshift.model.job import Job
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import Cue
from peakshift.runtime.host import Host


class Ledger(Protocol):
    """Hears of each demand, and of what its meter saw."""

    def raised(self, demand: DemandSpec) -> None: ...
    def metered(self, time_us: int, reading: Reading) -> None: ...
    def add(self, jobs: list[Job]) -> None: ...
    def end_us(self) -> int: ...
    def close(self) -> None: ...


class Site:
    def __init__(self, inputs: Inputs, policy: Policy, ledger: Ledger, curve: LoadCurve) -> None:
        self.inputs, self.ledger = inputs, ledger
        limited = inputs.limits is not None
        self.setup = HomeSetup(inputs.network, limited)
        self.host = host = Host(self.setup.build)
        self._metrics = host.agents[METRICS] = Metrics(METRICS, host, curve, ledger.metered)
        if inputs.network is None:
            controller = Controller(CONTROLLER, host, policy, inputs)
        else:
            kind = LimitedController if limited else WaryController
            controller = kind(CONTROLLER, host, policy, inputs, inputs.network)
        host.agents[CONTROLLER] = controller
        self.books = controller.books
        if inputs.base:
            host.agents[METER] = BaseMeter(
                METER, host, inputs.base.steps(), inputs.horizon_us, ledger.end_us, may_run_late=limited
            )

    def cues(self) -> Iterator[Cue]:
        return demand_cues(self.inputs.demands(), self.ledger.raised)

    @property
    def now_us(self) -> int:
        return self.host.now_us

    @property
    def completed(self) -> int:
        return self._metrics.completed

    def close(self) -> Mapping[str, int]:
        """Pass on the last readings. Gives what the agents counted."""
        self.ledger.close()
        self._metrics.close(self.ledger.end_us())
        return self.host.tally
