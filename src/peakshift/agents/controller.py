"""The controller hears from the homes, has each instant decided, and sends the commands."""

from typing import Any

from peakshift.agents.addresses import BATTERY, METER, device_address, names_in
from peakshift.agents.commands import Grants, take_commands
from peakshift.agents.decider import operators_decider
from peakshift.agents.enquiries import ROUNDS_PER_QUOTE
from peakshift.agents.log import post_notes
from peakshift.agents.messages import Completion, Request, Schedule
from peakshift.control.prices import Prices
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class Controller(Agent):
    """It gathers an instant's news until nothing is in flight, so the order of arrival cannot matter."""

    def __init__(self, address: str, host: Host, policy: Policy, inputs: Inputs) -> None:
        super().__init__(address, host)
        self.decider = operators_decider(policy, inputs)
        self._notes = self.decider.state.notes
        self._notes.explains = True
        self._grants: Grants | None = None
        self._has_news = False
        self._timer: Timer | None = None
        self._set_timer()

    def on_message(self, message: Message[Any]) -> None:
        body, sender = message.body, message.sender
        needs_no_home = type(body) is Request or type(body) is Completion or sender == METER
        self.decider.hear(None if needs_no_home else names_in(sender)[0], body)
        self._note_news()

    def revise(self, inputs: Inputs) -> None:
        """The prices and the limits take another course. The policy gets `on_wake` in the next instant."""
        state, woken = self.decider.state, self.decider.woken
        if inputs.tariff is not None:
            state.prices = Prices(inputs.tariff)
            woken.add("prices")
        for row in inputs.limits.rows if inputs.limits else ():
            state.constraints.revise(row.name, row.limit, row.room, state.now_us)
            woken.add("limit")
        self._note_news()

    def _note_news(self, _: None = None) -> None:
        if not self._has_news:
            self._has_news = True
            self.host.deciders.append(self._decide)

    async def _decide(self) -> None:
        decider, host = self.decider, self.host
        self._has_news = False
        while (hook := decider.decide(host.now_us)) is not None:
            await hook
        if self._notes.pending:
            post_notes(self, self._notes)
        commands = take_commands(decider.state, True, self._grants)
        if decider.enquiries is not None and (quotes := decider.enquiries.take_quotes()):
            commands += quotes
            host.more_rounds += ROUNDS_PER_QUOTE * bool(decider.enquiries.queue)
        for home, body in commands:
            if type(body) is Schedule:  # it only informs
                self.post(host.now_us, device_address(home), body)
            else:
                self.send(device_address(home) if home else BATTERY, body)
        self._set_timer()

    def _set_timer(self) -> None:
        if self._timer is not None:
            self.host.cancel(self._timer)
        if self.decider.next_us != NEVER:
            self._timer = self.host.set_timer(
                self.decider.next_us, self._note_news, None, self.decider.is_busy
            )
