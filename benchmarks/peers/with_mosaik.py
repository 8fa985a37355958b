"""mosaik: an event-based simulator for each tier, in one process, joined in a same-time loop.

mosaik visits every connection at every step, so each tier is one entity whose outputs are lists of messages.
That is faster than an entity for each home. The cache, lazy stepping and the progress bar are off.
"""

from collections import defaultdict
from heapq import heapify, heappop, heappush
from time import perf_counter

import mosaik
import mosaik_api_v3
from mosaik.starters import PythonStarter
from tiers import ACTIVATION, COMPLETION, REQUEST, STATUS, ControlledRelease, CostMeter, HomeMeter
from workload import US_PER_H, Demand, Outcome, last_deadline_us

# A simulator with no next step waits for the end of the run. mosaik 3.6 keeps each such wait after it is
# cancelled, and scans them all at every step, which takes quadratic time. An idle step clears them.
IDLE_STEP_US = US_PER_H // 4


class Tier(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["inbox", "up", "down", "readings"]}
        super().__init__({"api_version": "3.0", "type": "event-based", "models": {"Tier": model}})
        self.outputs = defaultdict(list)

    def create(self, num, model):
        return [{"eid": "all", "type": model}]

    def step(self, time, inputs, max_advance):
        self.outputs = defaultdict(list)
        batches = inputs["all"]["inbox"].values() if inputs else ()
        next_us = self.act(time, [message for batch in batches for message in batch])
        return next_us or (time // IDLE_STEP_US + 1) * IDLE_STEP_US

    def get_data(self, outputs):
        return {"all": {name: messages for name, messages in self.outputs.items() if messages}}


class Appliances(Tier):
    def __init__(self, demands):
        super().__init__()
        self._demands = demands
        self._agenda = [(d.arrival_us, (REQUEST, d.id, d.home, d.latest_start_us)) for d in demands]
        heapify(self._agenda)

    def act(self, now_us, messages):
        agenda, up = self._agenda, self.outputs["up"]
        for kind, demand, home, power_kw in messages:
            if kind == ACTIVATION:
                up.append((STATUS, demand, home, power_kw))
                heappush(agenda, (now_us + self._demands[demand].duration_us, (STATUS, demand, home, 0)))
        while agenda and agenda[0][0] == now_us:
            up.append(heappop(agenda)[1])
        return agenda[0][0] if agenda else None


class SmartDevices(Tier):
    def __init__(self):
        super().__init__()
        self._meters = defaultdict(HomeMeter)
        self._now_us, self._readings = None, []

    def act(self, now_us, messages):
        if now_us != self._now_us:
            self._now_us, self._readings = now_us, []
        for message in messages:
            kind, demand, home, value = message
            if kind == STATUS:
                # Metrics steps once an instant and sees only the last output, so that holds them all.
                self._readings.append(self._meters[home].reading(message, now_us))
                self.outputs["readings"] = self._readings
                if not value:
                    self.outputs["up"].append((COMPLETION, demand, home, None))
            else:
                self.outputs["up" if kind == REQUEST else "down"].append(message)


class Controller(Tier):
    def __init__(self):
        super().__init__()
        self._policy = ControlledRelease()

    def act(self, now_us, messages):
        self.outputs["down"] = self._policy.start_due(now_us)
        for message in messages:
            self.outputs["down"] += self._policy.hear(message, now_us)
        return self._policy.next_due_us()


class Metrics(Tier):
    def __init__(self, meter):
        super().__init__()
        self._meter = meter

    def act(self, now_us, messages):
        for reading in messages:
            self._meter.hear(reading)


def replay(demands: list[Demand]) -> Outcome:
    meter = CostMeter()
    with mosaik.World(
        time_resolution=1e-6, cache=False, skip_greetings=True, configure_logging=False
    ) as world:

        def start(tier, *args):
            return world.start(PythonStarter(tier, args=args), tier.__name__).Tier()

        with world.group():
            appliances, devices, controller = (
                start(Appliances, demands),
                start(SmartDevices),
                start(Controller),
            )
        world.connect(appliances, devices, ("up", "inbox"))
        world.connect(devices, controller, ("up", "inbox"))
        world.connect(controller, devices, ("down", "inbox"), weak=True)
        world.connect(devices, appliances, ("down", "inbox"), weak=True)
        world.connect(devices, start(Metrics, meter), ("readings", "inbox"))
        world.set_initial_event(appliances.sid, demands[0].arrival_us)
        until_us = last_deadline_us(demands) + 1
        began = perf_counter()
        world.run(until_us, print_progress=False, lazy_stepping=False)
        return Outcome(perf_counter() - began, meter.cost)
