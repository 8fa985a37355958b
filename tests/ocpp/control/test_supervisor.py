"""Who decides, and on what news."""

import asyncio
import gc
import threading

import aiomqtt
import pytest
from wallbox import bays, eventually, offered, served

from peakshift import Bench
from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.messages import Activation, Completion, Departure, Request
from peakshift.bridges.remote_policy.server import PolicyServer, load_policy
from peakshift.model.errors import InputError
from peakshift.model.site.supply import Supply
from peakshift.ocpp.control.meter import load_mw
from peakshift.scenario.load import load_scenario
from peakshift.scenario.settings.site.meter import MeterSettings


def own_policy(folder, *lines):
    head = ["import asyncio, time", "from peakshift import Policy", "class Own(Policy):"]
    (folder / "own.py").write_text("\n".join([*head, *(f"    {line}" for line in lines)]))
    return f"{folder}/own.py:Own"


async def test_a_session_is_the_usual_messages(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 16))
        await box.stop(2000)
        await eventually(lambda: site.heard(Departure))
    [request], [activation] = site.heard(Request), site.heard(Activation)
    assert (request.home, request.told, request.min_power_mw) == ("bay-1", "nothing", 6 * 690_000)
    assert activation.power_mw == request.power_mw == 16 * 690_000
    assert site.heard(Completion) == [Completion(request.demand)]


async def test_a_plugged_in_policy_sets_the_current(tmp_path):
    policy = own_policy(
        tmp_path, "estimates = 'none'", "def on_request(self, car, grid): grid.set_current(car, 7)"
    )
    async with served(bays(1, policy=policy), tmp_path / "site") as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 7))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["def on_request(self, car, grid): 1 / 0"], "Own.on_request failed"),
        (["def on_request(self, car, grid): raise SystemExit"], "Own.on_request failed"),
        (["def on_request(self, car, grid): time.sleep(5)"], "no decision within 1 s"),
        (["async def on_request(self, car, grid): time.sleep(5)"], "no decision within 1 s"),
        (["async def on_request(self, car, grid): await asyncio.sleep(999)"], "no decision within 1 s"),
        (["def on_request(self, car, grid):", "    while True: pass"], "no decision within 1 s"),
        (["def on_wake(self, grid): grid.wake_at(grid.now_h)"], "Serve goes on"),
    ],
)
@pytest.mark.slow
async def test_a_policy_that_raises_or_stalls_gives_way_to_fair(tmp_path, monkeypatch, lines, words):
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "1")
    async with served(bays(policy=own_policy(tmp_path, *lines)), tmp_path / "site") as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await other.start()
        await offered((one, 10), (other, 10))
        assert site.says(words)
        assert site.says("Serve goes on with fair.")
    await eventually(lambda: all(each.name != "policy" for each in threading.enumerate()), 30)


@pytest.mark.slow
async def test_fair_decides_until_a_remote_policy_joins_and_after_it_has_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "3")
    own = own_policy(
        tmp_path, "estimates = 'none'", "def on_request(self, car, grid): grid.set_current(car, 7)"
    )
    async with served(bays(1, policy="remote"), tmp_path / "site", broker="auto") as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 16))
        server = PolicyServer(site.start.broker.address, site.start.run_id, load_policy(own), print)
        site.tasks.append(serving := asyncio.create_task(server.serve(30)))
        await offered((box, 7))
        serving.cancel()
        await offered((box, 16))
        assert site.says("has gone")


@pytest.mark.slow
@pytest.mark.parametrize("is_remote", [False, True])
async def test_a_newcomer_to_a_crowd_gets_its_share_at_once(tmp_path, monkeypatch, is_remote):
    monkeypatch.setattr("peakshift.policies.sharing._FEW", 1)
    remote = {"policy": "remote", "broker": "auto"} if is_remote else {}
    async with served(bays(), tmp_path, **remote) as site:
        one, other = await site.boxes({}, {})
        if is_remote:
            server = PolicyServer(site.start.broker.address, site.start.run_id, load_policy("fair"), print)
            site.tasks.append(asyncio.create_task(server.serve(60)))
            await eventually(lambda: site.status.policy == "remote")
        await one.start()
        await offered((one, 16))
        await other.start()
        await offered((one, 10), (other, 10))


@pytest.mark.slow
@pytest.mark.parametrize("is_real_time", [False, True])
def test_in_real_time_a_planner_decides_at_once_on_a_newcomer_to_a_crowd(is_real_time):
    bench = Bench("mpc", tariff={"price": {"00:00": 0.1, "01:00": 0.4}}, default_kind="adjustable")
    bench._site.decider.state.is_real_time = is_real_time
    for number in range(66):
        bench.advance(0.01 * (number == 65))
        bench.request(f"car-{number}", power_kw=7, duration_h=2, deadline_h=9)
    assert ("car-65" in bench.drawing) == is_real_time


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["cheapest", "mpc"])
@pytest.mark.parametrize("is_waiting", [True, False])
def test_a_built_in_policy_goes_by_prices_that_are_read_again(policy, is_waiting):
    def settings(now, later):
        return {"tariff": {"price": {"00:00": now, "05:00": later}}, "default_kind": "adjustable"}

    bench = Bench(policy, **settings(0.4, 0.1))
    bench.request("first", power_kw=7, duration_h=0.5, deadline_h=9 if is_waiting else 0.9)
    bench.advance(1)
    assert bench.drawing == {}
    host = bench._site.host
    host.set_timer(host.now_us + 1, lambda _: None, None, True)  # serve plays an instant for such news
    host.agents[CONTROLLER].revise(load_scenario(bays(start=None, limit=None, **settings(0.1, 0.4))).inputs())
    bench.advance(0.01)
    if not is_waiting:
        bench.request("second", power_kw=7, duration_h=0.5, deadline_h=9)
    bench.advance(3.99)  # to the end of the hours that are now cheap
    assert not (bench.grid.waiting or bench.grid.running or bench.grid.paused)


@pytest.mark.slow
async def test_cars_charge_while_the_broker_is_out_of_reach(tmp_path, unused_tcp_port):
    async with served(bays(1), tmp_path, broker=f"mqtt://127.0.0.1:{unused_tcp_port}") as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 16))
        assert site.says("Charging goes on without the broker")


@pytest.mark.slow
async def test_the_meter_makes_room_only_while_it_is_fresh(tmp_path):
    scenario = bays(1, base_load="8.28kW", meter={"topic": "house/power", "unit": "W", "stale": "4s"})
    async with served(scenario, tmp_path, broker="auto") as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 8))
        async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", site.start.broker.address.port) as meter:
            for watts, amperes in (4140, 14), (9660, 6), (4140, 14):
                while box.limit_a() != amperes:
                    await meter.publish("house/power", watts)
                    await asyncio.sleep(0.1)
        assert box.limit_a(later_s=4) == 8
        await offered((box, 8))


@pytest.mark.parametrize(
    ("payload", "settings", "watts"),
    [
        (b"3.5", {}, 3500),
        (b"3500", {"unit": "W"}, 3500),
        (b"-800 W", {}, -800),
        (b"10", {"unit": "A"}, 6900),
        (b"[2, 10, 4]", {"unit": "A"}, 6900),
        (b"[1, 2, 1]", {}, 6000),
        (b'{"ENERGY": {"Power": "120"}}', {"unit": "W", "key": "ENERGY.Power"}, 120),
    ],
)
def test_a_meters_message_is_a_load(payload, settings, watts):
    assert load_mw(payload, MeterSettings(topic="t", **settings), Supply()) == watts * 1000


@pytest.mark.parametrize(
    "payload", [b"", b"unavailable", b"null", b"true", b"NaN", b"1e999", b"5 kWh", b"[1, 2]", b"{}", b"\xff"]
)
def test_a_meters_nonsense_is_no_reading(payload):
    with pytest.raises(ValueError, match="is "):
        load_mw(payload, MeterSettings(topic="t"), Supply())


@pytest.mark.slow
async def test_a_price_file_is_read_again_and_a_broken_one_is_not(tmp_path):
    lines = [
        "estimates = 'none'",
        "def on_wake(self, grid):",
        "    for car in (*grid.running, *grid.waiting):",
    ]
    lines += [
        "        grid.set_current(car, grid.price)",
        "def on_request(self, car, grid): self.on_wake(grid)",
    ]
    prices = tmp_path / "prices.csv"
    prices.write_text("time,EUR/kWh\n2025-01-13 12:00,7\n2025-01-13 13:00,7\n")
    scenario = bays(1, policy=own_policy(tmp_path, *lines), tariff={"price": str(prices)})
    async with served(scenario, tmp_path / "site", speed=2) as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 7))
        prices.write_text("time,EUR/kWh\n")
        await eventually(lambda: site.says("tariff.price stays as it was"))
        prices.write_text("time,EUR/kWh\n2025-01-13 12:00,11\n2025-01-13 13:00,11\n")
        await offered((box, 11))


@pytest.mark.slow
async def test_memory_stays_level_as_sessions_come_and_go(tmp_path):
    async with served(bays(policy="llf", limit="40A"), tmp_path, speed=3600) as site:
        boxes, counts = await site.boxes({}, {}), []
        for number in range(180):
            for box in boxes:
                await box.connect(site)
                await box.start(meter_wh=number)
            await eventually(lambda: any(box.limit_a() for box in boxes))
            for box in boxes:
                await box.stop(number + 1)
                box.calls.clear()
            site.messages.clear()
            site.tasks = [each for each in site.tasks if not each.done()]
            if number % 30 == 29:
                gc.collect()
                counts.append(len(gc.get_objects()))
    assert min(counts[-2:]) - min(counts[:2]) < 240, counts  # under one object a session


CAR = {"name": "car", "arrivals": "1/day", "power": "2kW", "duration": "1h"}
BAY = {"name": "bay", "charger": {"current": "16A"}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"battery": {"capacity": "5kWh", "power": "2kW"}}, "battery cannot be served"),
        ({"network": {"loss": 0.1}}, "network cannot be served"),
        ({"home_policy": "fair"}, "home_policy cannot be served"),
        ({"export_limit": "0kW", "solar": "1kW"}, "export_limit cannot be served"),
        ({"homes": [BAY | {"policy": "fair"}]}, r"homes\[0\].policy cannot be served"),
        ({"homes": [BAY | {"outside": True}]}, r"homes\[0\].outside cannot be served"),
        ({"homes": [BAY, {"name": "flat", "appliances": [CAR]}]}, r"homes\[1\].appliances\[0\] is no car"),
        ({"homes": [{"name": "flat", "base_load": "1kW"}]}, "has no charger to serve"),
        ({"calls": [{"start": "1h", "duration": "1h", "limit": "1kW"}]}, "calls cannot be served"),
        ({"policy": "planned"}, "needs to know the demands ahead"),
        ({"policy": "remote"}, "A remote policy needs a broker"),
        ({"meter": {"topic": "a/#"}}, "has a wildcard"),
        ({"meter": {"topic": "a"}, "broker": "auto"}, "meter needs a base_load"),
        ({"charger": {"fallback": "3A"}}, "fallback is 3 A"),
        (
            {"charger": {"fallback": "6A"}, "limit": {"daily": {"00:00": "20A", "17:00": "10A"}}},
            "come to 12 A",
        ),
    ],
)
async def test_what_serve_cannot_do_is_refused_by_name_and_leaves_no_folder(tmp_path, settings, words):
    broker = settings.pop("broker", "memory")
    with pytest.raises(InputError, match=words):
        async with served(bays(**settings), tmp_path / "site", broker=broker):
            pass
    assert not (tmp_path / "site").exists()
