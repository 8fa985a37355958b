"""SimPy: a process and a Store for each agent. Timers are callbacks, which cost less than processes."""

from time import perf_counter

from simpy import Environment, Store
from tiers import ACTIVATION, COMPLETION, REQUEST, STATUS, ControlledRelease, CostMeter, HomeMeter
from workload import HOMES, Demand, Outcome, by_home


def household(env, demands, device):
    for demand in demands:
        yield env.timeout(demand.arrival_us - env.now)
        device.put((REQUEST, demand.id, demand.home, demand.latest_start_us))


def appliance(env, demands, inbox, device):
    durations_us = {demand.id: demand.duration_us for demand in demands}

    def finish(timer):
        device.put(timer.value)

    while True:
        kind, demand, home, power_kw = yield inbox.get()
        if kind == ACTIVATION:
            device.put((STATUS, demand, home, power_kw))
            env.timeout(durations_us[demand], (STATUS, demand, home, 0)).callbacks.append(finish)


def smart_device(env, inbox, appliance, controller, metrics):
    meter = HomeMeter()
    while True:
        kind, demand, home, value = message = yield inbox.get()
        if kind == STATUS:
            metrics.put(meter.reading(message, env.now))
            if not value:
                controller.put((COMPLETION, demand, home, None))
        elif kind == REQUEST:
            controller.put(message)
        else:
            appliance.put(message)


def controller(env, inbox, devices):
    policy, alarms_us = ControlledRelease(), set()

    def give(orders):
        for order in orders:
            devices[order[2]].put(order)
        if (due_us := policy.next_due_us()) is not None and due_us not in alarms_us:
            alarms_us.add(due_us)
            env.timeout(due_us - env.now).callbacks.append(wake)

    def wake(_):
        alarms_us.remove(env.now)
        give(policy.start_due(env.now))

    while True:
        message = yield inbox.get()
        give(policy.hear(message, env.now))


def metrics(inbox, meter):
    while True:
        meter.hear((yield inbox.get()))


def replay(demands: list[Demand]) -> Outcome:
    env, meter = Environment(), CostMeter()
    to_controller, to_metrics, to_devices = Store(env), Store(env), [Store(env) for _ in range(HOMES)]
    env.process(controller(env, to_controller, to_devices))
    env.process(metrics(to_metrics, meter))
    for own, to_device in zip(by_home(demands), to_devices, strict=True):
        to_appliance = Store(env)
        env.process(household(env, own, to_device))
        env.process(appliance(env, own, to_appliance, to_device))
        env.process(smart_device(env, to_device, to_appliance, to_controller, to_metrics))
    began = perf_counter()
    env.run()
    return Outcome(perf_counter() - began, meter.cost)
