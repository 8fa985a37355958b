"""The bench, and through it what the log says of each order. Expected values are worked out by hand."""

import pytest

from peakshift import Bench, InputError, Policy, PolicyError

OVEN = {"power_kw": 8, "duration_h": 2, "deadline_h": 12}


class Cap(Policy):
    def on_request(self, demand, grid):
        if grid.load_kw + demand.power_kw <= 10:
            grid.start(demand)

    async def on_completion(self, demand, grid):
        for waiting in grid.waiting:
            self.on_request(waiting, grid)


def test_devices_finish_and_hooks_follow_as_time_is_advanced():
    bench = Bench(Cap())
    bench.request("a", **OVEN)
    bench.request("b", **OVEN)
    bench.advance(1.5)
    assert (bench.drawing, bench.grid.now_h, bench.grid.slack_h(bench.grid.waiting[0])) == (
        {"a": 8},
        1.5,
        8.5,
    )
    bench.advance(0.5)
    assert bench.drawing == {"b": 8}
    bench.advance(2)
    assert bench.drawing == {}


def test_a_forced_start_is_told_from_an_ordered_one_and_a_planned_one():
    class Mixed(Policy):
        def on_request(self, demand, grid):
            if demand.id != "left":
                grid.start_at(demand, {"now": 0, "planned": 10}[demand.id])

    bench = Bench(Mixed)
    for name in ("now", "planned", "left"):
        bench.request(name, **OVEN)
    bench.advance(12)
    assert bench.log == [
        "0 h now: draw 8 kW, set by the policy",
        "10 h left: draw 8 kW, forced by its deadline",
        "10 h planned: draw 8 kW, set by the policy",
    ]


def test_the_guard_is_named_when_it_starts_a_demand_early():
    bench = Bench(Policy, limit=8)
    bench.request("a", **OVEN)
    bench.request("b", **OVEN)
    bench.advance(9)  # both need the last four hours
    assert len(bench.log) == 1 and bench.log[0].endswith("draw 8 kW, forced by the deadline guard")


@pytest.mark.parametrize("settings", [{}, {"limit": 20}, {"network": {"delay": "1s"}}])
def test_a_home_that_decides_is_named(settings):
    bench = Bench("default", homes=[{"name": "h", "policy": Cap}], **settings)
    bench.request("a", **OVEN)
    bench.request("b", power_kw=8, duration_h=1, deadline_h=2)
    bench.advance(1.5)
    assert bench.log == ["0 h a: draw 8 kW, set by its home", "1 h b: draw 8 kW, forced by its deadline"]


def test_a_cut_names_the_limit_that_binds():
    circuits = [{"name": "shed", "limit": 9, "homes": ["h-1"]}]
    bench = Bench("default", limit=20, circuits=circuits, homes=[{"name": "h", "count": 2}])
    bench.request("a", **OVEN)
    bench.request("b", **OVEN)
    bench.request("c", **OVEN, home="h-2")
    bench.request("d", **OVEN, home="h-2", kind="adjustable")
    assert bench.drawing == {"a": 8, "c": 8, "d": 4}
    assert bench.log[1::2] == [
        "0 h b: stays off: the policy wants 8 kW, but the limit of shed has no more room",
        "0 h d: draw 4 kW: the policy wants 8 kW, but the site's limit has no more room",
    ]


def test_a_cut_names_a_phase_or_a_limit_that_falls_later():
    bench = Bench("default", supply={"phases": 3}, limit="16A")
    bench.request("a", **OVEN, phases="L2")
    assert bench.log == [
        "0 h a: stays off: the policy wants 8 kW, but the site's limit on L2 has no more room"
    ]
    bench = Bench("default", limit={"00:00": 10, "01:00": 2, "03:00": 10})
    bench.request("a", **OVEN)
    assert bench.log[0].endswith("but the site's limit would have no room before it could stop")


def test_a_refused_order_names_the_minimum_time_once():
    class Restless(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            grid.pause(demand)
            grid.pause(demand)
            grid.wake_at(1)

        def on_wake(self, grid):
            grid.pause(grid.running[0])
            grid.start(grid.paused[0])

    bench = Bench(Restless)
    bench.request("a", **OVEN, kind="interruptible", min_on_h=0.5, min_off_h=2)
    bench.advance(1)
    assert [line for line in bench.log if "but" in line] == [
        "0 h a: stays at 8 kW: the policy wants it off, but its minimum on time holds until 0.5 h",
        "1 h a: stays off: the policy wants 8 kW, but its minimum off time holds until 3 h",
    ]


def test_a_thermostat_and_a_battery_say_who_set_them():
    class Charging(Policy):
        def on_battery(self, battery, grid):
            grid.set_battery(battery, 5)

    heater = {"name": "heat", "kind": "thermal", "power": 4, "heat_loss": "100W/K"}
    heater |= {"heat_capacity": "5kWh/K", "setpoint": 20, "comfort": [18, 23]}
    homes = [{"name": "h", "appliances": [heater]}]
    bench = Bench(
        Charging, homes=homes, outdoor_temperature=0, battery={"capacity": 100, "power": 5}, limit=4
    )
    bench.advance(6)
    assert [line.partition(": ")[2] for line in bench.log] == [
        "charge at 4 kW: the policy wants 5 kW, but the site's limit has no more room",
        "h/heat stays off: its thermostat wants 4 kW, but the site's limit has no more room",
        "rest: the policy wants 5 kW, but the site's limit has no more room",
        "h/heat is to draw 4 kW, forced by the comfort guard",
    ]


def test_on_wake_learns_why_it_was_called():
    class Curious(Policy):
        def on_request(self, demand, grid):
            grid.wake_at(1)
            grid.wake_at(2)
            woken.append((grid.limit_kw, grid.woken_by))

        def on_wake(self, grid):
            woken.append((grid.now_h, grid.woken_by))

    woken = []
    bench = Bench(Curious, base_load={"00:00": 0, "02:00": 1}, limit={"00:00": 20, "03:00": 30})
    bench.request("a", **OVEN)
    bench.advance(4)
    assert woken[-4:] == [(20, ()), (1, ("time",)), (2, ("base_load", "time")), (3, ("limit",))]
    assert "3 h wake: a limit has changed" in bench.log


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda bench: bench.request("a", **OVEN), 'id "a" is already used'),
        (lambda bench: bench.request("b", **OVEN, knd="fixed"), 'Did you mean "kind"'),
        (lambda bench: bench.request("b", **OVEN, home="x"), 'no home "x"'),
        (lambda bench: bench.request("b", **OVEN | {"deadline_h": 1}), "^the request, row 0: .*deadline"),
        (lambda bench: bench.advance(-1), "from 0 to 168 hours"),
        (lambda bench: bench.advance("1h"), "cannot advance by '1h'"),
    ],
)
def test_a_wrong_step_is_refused(act, cause):
    bench = Bench(Cap)
    bench.request("a", **OVEN)
    with pytest.raises(InputError, match=cause):
        act(bench)


def test_a_policys_mistake_is_the_same_error_as_in_a_run():
    class Twice(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            grid.start(demand)

    with pytest.raises(PolicyError, match='it started demand "a" twice'):
        Bench(Twice).request("a", **OVEN)


@pytest.mark.parametrize("told", ["nothing", "stated"])
@pytest.mark.parametrize("homes", [None, [{"name": "home", "policy": Cap}]], ids=["obeys", "decides"])
def test_a_car_that_told_no_deadline_is_not_said_to_be_forced_by_one(told, homes):
    bench = Bench(Cap(), limit=6, homes=homes)
    stated = {"stated_deadline_h": 12} if told == "stated" else {}
    bench.request("car", **OVEN | {"power_kw": 11}, kind="adjustable", told=told, **stated)
    assert bench.log == [
        "0 h car: draw 6 kW: the risk that it leaves short calls for 11 kW, "
        "but the site's limit has no more room"
    ]


def test_one_object_as_the_policy_of_a_group_of_homes_is_refused_with_what_to_give():
    with pytest.raises(InputError, match=r"each home needs its own\. Give the class"):
        Bench("default", homes=[{"name": "home", "policy": Cap()}])
