"""mango: the homes in one MQTT container, the operator in another, kept in step by its distributed clock.

Messages within a container skip the broker, so only six of a demand's eleven cross it. All go at QoS 0,
mango's default. The clock's manager sits with the homes, where most events begin: one exchange with the
operator then covers a request and its answer.

`nodelay` sets TCP_NODELAY, and turns suspendable tasks off. `by_hand` goes beyond settings: timers hang on
the clock's own futures, because the scheduler visits each sleeping task at every step. mango cannot then
tell when a container is quiet, so the event loop gets a few turns to drain, or the cost would be wrong.
"""

import asyncio
import socket
from time import perf_counter

import mango
from tiers import ACTIVATION, COMPLETION, REQUEST, STATUS, ControlledRelease, CostMeter, HomeMeter
from workload import Demand, Outcome, by_home

CONTROLLER, METRICS = mango.addr("operator", "controller"), mango.addr("operator", "metrics")
HOMES_TURNS, OPERATOR_TURNS = 6, 2


def device_of(home):
    return mango.addr("homes", f"device{home}")


class Timed(mango.Agent):
    by_hand = False

    def at(self, time_us, action, *args):
        if self.by_hand:
            clock = self.scheduler.clock
            clock.sleep(time_us - clock.time).add_done_callback(lambda _: action(*args))
            return

        async def act():
            action(*args)

        self.schedule_timestamp_task(act(), time_us)


class Appliance(Timed):
    def __init__(self, home, demands):
        super().__init__()
        self._device, self._coming = device_of(home), iter(demands)
        self._durations_us = {demand.id: demand.duration_us for demand in demands}

    def await_next(self):
        # One at a time, so that few tasks sleep.
        if demand := next(self._coming, None):
            self.at(demand.arrival_us, self._request, demand)

    def _request(self, demand):
        self.schedule_instant_message((REQUEST, demand.id, demand.home, demand.latest_start_us), self._device)
        self.await_next()

    def handle_message(self, content, meta):
        kind, demand, home, power_kw = content
        if kind == ACTIVATION:
            self.schedule_instant_message((STATUS, demand, home, power_kw), self._device)
            end_us = self.current_timestamp + self._durations_us[demand]
            self.at(end_us, self.schedule_instant_message, (STATUS, demand, home, 0), self._device)


class SmartDevice(mango.Agent):
    def __init__(self, appliance):
        super().__init__()
        self._appliance, self._meter = appliance, HomeMeter()

    def handle_message(self, content, meta):
        kind, demand, home, value = content
        if kind == STATUS:
            self.schedule_instant_message(self._meter.reading(content, self.current_timestamp), METRICS)
            if not value:
                self.schedule_instant_message((COMPLETION, demand, home, None), CONTROLLER)
        else:
            self.schedule_instant_message(content, CONTROLLER if kind == REQUEST else self._appliance)


class Controller(Timed):
    def __init__(self):
        super().__init__()
        self._policy, self._alarms_us = ControlledRelease(), set()

    def handle_message(self, content, meta):
        self._give(self._policy.hear(content, self.current_timestamp))

    def _wake(self, time_us):
        self._alarms_us.remove(time_us)
        self._give(self._policy.start_due(self.current_timestamp))

    def _give(self, orders):
        for order in orders:
            self.schedule_instant_message(order, device_of(order[2]))
        if (due_us := self._policy.next_due_us()) is not None and due_us not in self._alarms_us:
            self._alarms_us.add(due_us)
            self.at(due_us, self._wake, due_us)


class Metrics(mango.Agent):
    def __init__(self):
        super().__init__()
        self.meter = CostMeter()

    def handle_message(self, content, meta):
        self.meter.hear(content)


async def drain(turns):
    for _ in range(turns):
        await asyncio.sleep(0)


class DrainingClockAgent(mango.DistributedClockAgent):
    async def wait_all_done(self):
        await drain(OPERATOR_TURNS)
        await super().wait_all_done()


async def simulate(demands, broker, nodelay, by_hand):
    Timed.by_hand = by_hand
    homes, operator = (
        mango.create_mqtt_container(broker, name, clock=mango.ExternalClock(), inbox_topic=name)
        for name in ("homes", "operator")
    )

    def add(container, agent, name):
        container.register(agent, name)
        agent.suspendable_tasks = not nodelay
        return agent

    add(operator, Controller(), CONTROLLER.aid)
    metrics = add(operator, Metrics(), METRICS.aid)
    follower = add(operator, DrainingClockAgent() if by_hand else mango.DistributedClockAgent(), "clock")
    manager = add(homes, mango.DistributedClockManager([follower.addr]), "clock")
    appliances = []
    for home, own in enumerate(by_home(demands)):
        appliances.append(add(homes, Appliance(home, own), f"appliance{home}"))
        add(homes, SmartDevice(appliances[-1].addr), device_of(home).aid)

    async with mango.activate(homes, operator):
        if nodelay:
            for container in homes, operator:
                container.mqtt_client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await manager.wait_all_done()  # the other container has answered
        began = perf_counter()
        for appliance in appliances:
            appliance.await_next()
        while metrics.meter.readings < 2 * len(demands):
            next_us = await manager.distribute_time()
            if by_hand:
                await drain(HOMES_TURNS)
                next_us = min(next_us, homes.clock.get_next_activity() or next_us)
            homes.clock.set_time(next_us)
            if by_hand:
                await drain(HOMES_TURNS)
        return Outcome(perf_counter() - began, metrics.meter.cost)


def replay(
    demands: list[Demand], broker: tuple[str, int], nodelay: bool = False, by_hand: bool = False
) -> Outcome:
    return asyncio.run(simulate(demands, broker, nodelay, by_hand))
