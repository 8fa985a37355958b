"""The agents of one run, on the run's own host."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING

from peakshift.agents.addresses import BATTERY, CONTROLLER, LOG, METER, METRICS
from peakshift.agents.controller import Controller
from peakshift.agents.homes.setup import HomeSetup, demand_cues, first_cues, home_host, households_of
from peakshift.agents.log import LogAgent
from peakshift.agents.meter import BaseMeter
from peakshift.agents.metrics import Metrics
from peakshift.agents.network.controller import NetworkController
from peakshift.agents.standing import StandingAgent
from peakshift.model.curve import LoadCurve
from peakshift.model.site.inputs import Inputs
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import Cue

if TYPE_CHECKING:
    from peakshift.results.ledger import Ledger


class Site:
    def __init__(self, inputs: Inputs, policy: Policy, ledger: "Ledger", curve: LoadCurve) -> None:
        self.inputs, self.ledger = inputs, ledger
        limited = inputs.limits is not None
        self.setup = HomeSetup(inputs.network, limited)
        self.households = households_of(inputs, policy)
        self.host = host = home_host(self.setup, self.households)
        self._metrics = host.agents[METRICS] = Metrics(METRICS, host, curve, ledger.metered, ledger.drew)
        host.agents[LOG] = LogAgent(LOG, host, ledger.recorded.add)
        if inputs.network is None:
            controller = Controller(CONTROLLER, host, policy, inputs)
        else:
            controller = NetworkController(CONTROLLER, host, policy, inputs, inputs.network)
        host.agents[CONTROLLER] = controller
        self.decider = controller.decider
        if inputs.batteries and inputs.batteries[0].home is None:
            host.agents[BATTERY] = StandingAgent(BATTERY, host, inputs.batteries[0], METRICS)
        if inputs.has_own_timers or policy.keeps_time:
            host.prompt = True
            self._go_on(None)
        if inputs.site_base:
            host.agents[METER] = BaseMeter(
                METER, host, inputs.site_base.steps(), inputs.horizon_us, ledger.end_us, may_run_late=limited
            )

    def cues(self) -> Iterator[Cue]:
        cues = demand_cues(self.inputs.demands(), self.ledger.raised)
        return cues if self.households is None else chain(first_cues(self.households), cues)

    def _go_on(self, _: None) -> None:
        """Keep the clock going to the run's end, though every demand may have finished."""
        if self.ledger.end_us() > self.host.now_us:
            self.host.set_timer(self.ledger.end_us(), self._go_on, None)

    @property
    def now_us(self) -> int:
        return self.host.now_us

    @property
    def completed(self) -> int:
        return self._metrics.completed

    def close(self) -> Mapping[str, int]:
        """Pass on the last readings. Gives what the agents counted."""
        if self.decider.enquiries is not None:
            self.ledger.quoted = self.decider.enquiries.quoted
        self.ledger.close()
        self._metrics.close(self.ledger.end_us())
        return self.host.tally
