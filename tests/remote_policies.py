"""Remote policies to run beside a test."""

import json
from contextlib import contextmanager
from typing import get_args
from unittest.mock import Mock

import msgspec
from cases import command
from paho.mqtt.client import CallbackAPIVersion, Client
from processes import beside
from strategies import Erratic

from peakshift.bridges.remote_policy.client import RemoteClient
from peakshift.bridges.remote_policy.mirror import MirrorGrid
from peakshift.bridges.remote_policy.protocol import Answer, OptionalHook, Question
from peakshift.bridges.remote_policy.tariff import terms_of
from peakshift.policies.policy import Policy, has_hook
from peakshift.policies.remote import Remote


def serve(policy, broker, run_id):
    return beside(command("policy", policy, "--broker", broker, "--run-id", run_id))


@contextmanager
def client(broker, run_id, answer, **more):
    """A remote policy that follows only the docs. `answer` gives a question's orders, or None for silence."""
    questions = []

    def on_message(mqtt, _, message):
        question = json.loads(message.payload)
        questions.append(question)
        orders = [] if question["hook"] in ("begin", "end") else answer(question)
        reply = {
            "v": 1,
            "session": question["session"],
            "seq": question["seq"],
            "name": "mine",
            "orders": orders,
            **more,
        }
        if orders is not None:
            mqtt.publish(f"peakshift/{run_id}/policy/answer", json.dumps(reply))

    mqtt = Client(CallbackAPIVersion.VERSION2)
    mqtt.on_message = on_message
    mqtt.connect("127.0.0.1", int(broker.rpartition(":")[2]))
    mqtt.subscribe(f"peakshift/{run_id}/policy/question")
    mqtt.loop_start()
    try:
        yield questions
    finally:
        mqtt.disconnect()
        mqtt.loop_stop()


class Watchful(Erratic):
    """Its diary holds all that the grid shows."""

    def on_wake(self, grid):
        self.look(grid)
        super().on_wake(grid)
        self.look(grid)

    def look(self, grid):
        ahead_h = grid.now_h + 30
        circuits = [(repr(c), repr(c.parent), c.base_kw, c.limits(ahead_h)) for c in grid.circuits()]
        lists = [
            [
                (d.id, d.drawn_kw, grid.slack_h(d), grid.room_kw(d), [c.name for c in grid.circuits(d)])
                for d in listed
            ]
            for listed in (grid.waiting, grid.running, grid.paused)
        ]
        charges = grid.demand_charges(ahead_h), grid.energy_tiers(ahead_h), grid.price
        self.diary.append((grid.limit_kw, circuits, lists, charges))
        batteries = [(b.name, b.stored_kwh, b.drawn_kw, b.load_kw, b.lasts_h(-1)) for b in grid.batteries]
        self.diary.append((grid.load_kw, grid.base_kw, batteries))


class Looped(Policy):
    """Both ends of the protocol, joined by JSON with no broker. It is no `Remote`, as that would need one."""

    on_request, on_completion, on_wake = Remote.on_request, Remote.on_completion, Remote.on_wake
    on_update, on_thermal = Remote.on_update, Remote.on_thermal
    on_battery, on_booking, _on_enquiry = Remote.on_battery, Remote.on_booking, Remote._on_enquiry

    def __init__(self, scenario, served):
        Remote.__init__(self, quotes=has_hook(served, "on_enquiry"))
        self.estimates, self.risk = served.estimates, served.risk
        self.client, self._limits = _LoopedClient(scenario, served), scenario.limits

    def _ask(self, hook, demand, grid, **more):
        if self.client._control is not grid._control:
            self.client.attach(grid._control, self._limits)
        return self.client.ask(hook, demand, grid, **more)


class _LoopedClient(RemoteClient):
    def __init__(self, scenario, served):
        super().__init__(Mock(), "s", 1)
        self.name, self._scenario, self._served, self._mirror = "looped", scenario, served, None
        self._hooks |= {hook for hook in get_args(OptionalHook) if has_hook(served, f"on_{hook}")}

    async def _put(self, question, limit_s):
        question = msgspec.json.decode(msgspec.json.encode(question), type=Question)
        if self._mirror is None:
            tariff = self._scenario.tariff and terms_of(self._scenario.tariff)
            begin = Question(1, "s", 0, "begin", 0, 0, 0, [], seed=self._scenario.seed, tariff=tariff)
            calendar = self._scenario.calendar
            begin.start, begin.timezone = calendar.start and calendar.start.isoformat(), calendar.zone
            begin.supply = self._scenario.supply
            self._mirror = MirrorGrid(
                msgspec.json.decode(msgspec.json.encode(begin), type=Question), question
            )
        getattr(self._served, f"on_{question.hook}")(*self._mirror.catch_up(question), self._mirror)
        return Answer(1, "s", question.seq, self.name, self._mirror.orders)
