"""The ways in which real chargers and cars differ from the standard's picture."""

import pytest
from wallbox import DEFAULT, MAXIMUM, TX, bays, eventually, offered, served

from peakshift.agents.messages import Usage

pytestmark = pytest.mark.usefixtures("virtual_time")


def in_amperes(profile):
    return profile["chargingSchedule"]["chargingRateUnit"] == "A"


WAYS = {
    "watts only": {"says": {"ChargingScheduleAllowedChargingRateUnit": "Power"}, "refuses": in_amperes},
    "watts only, unsaid": {"refuses": in_amperes},
    "fewer levels than it says": {
        "says": {"ChargeProfileMaxStackLevel": "8"},
        "refuses": lambda p: p["stackLevel"],
    },
    "no level 0": {"refuses": lambda p: not p["stackLevel"]},
    "no relative profile": {"refuses": lambda p: p["chargingProfileKind"] == "Relative"},
    "no TxProfile": {"refuses": lambda p: p["purpose"] == TX},
    "no TxDefaultProfile": {"refuses": lambda p: p["purpose"] == DEFAULT},
    "only ChargePointMaxProfile": {"refuses": lambda p: p["purpose"] != MAXIMUM},
    "one period": {
        "says": {"ChargingScheduleMaxPeriods": "1"},
        "refuses": lambda p: len(p["chargingSchedule"]["chargingSchedulePeriod"]) > 1,
    },
    "a clock that is ahead": {"ahead_s": 3600},
    "nonsense for its configuration": {
        "says": {"NumberOfConnectors": "many", "ChargeProfileMaxStackLevel": "-3"}
    },
}


@pytest.mark.parametrize("way", WAYS)
async def test_a_charger_gets_its_share_in_a_form_that_it_takes_and_that_lapses(tmp_path, way):
    async with served(bays(), tmp_path) as site:
        odd, plain = await site.boxes(WAYS[way], {})
        assert odd.limit_a() == 0
        await odd.start()
        await offered((odd, 16))
        await plain.start()
        await offered((odd, 10), (plain, 10))
        assert (odd.limit_a(later_s=500), odd.limit_a(later_s=605)) == (10, 0)
        await odd.stop(2000)
        await offered((odd, 0), (plain, 16))


@pytest.mark.parametrize(
    "refuses",
    [lambda p: True, lambda p: p["purpose"] != TX, lambda p: p["chargingProfileKind"] == "Absolute"],
)
async def test_a_charger_that_refuses_its_profiles_counts_in_full_and_is_named(tmp_path, refuses):
    async with served(bays(limit="25A"), tmp_path) as site:
        odd, plain = await site.boxes({"refuses": refuses}, {})
        await odd.start()
        await plain.start()
        await eventually(lambda: site.says('"bay-1" refuses'))
        await offered((plain, 9))


@pytest.mark.parametrize("way", [{}, WAYS["no TxProfile"]])
async def test_each_connector_has_its_own_share(tmp_path, way):
    async with served(bays(1, {"connectors": 2}), tmp_path) as site:
        (box,) = await site.boxes(way)
        await box.start(1)
        await eventually(lambda: (box.limit_a(1), box.limit_a(2)) == (16, 0))
        await box.start(2)
        await eventually(lambda: (box.limit_a(1), box.limit_a(2)) == (10, 10))


async def test_connectors_that_share_one_profile_get_the_sum_of_their_shares(tmp_path):
    async with served(bays(2, {"connectors": 2}, limit="21A"), tmp_path) as site:
        twin, plain = await site.boxes(WAYS["only ChargePointMaxProfile"], {})
        for box, connector in (twin, 1), (twin, 2), (plain, 1):
            await box.start(connector)
        await offered((twin, 14), (plain, 7))


async def test_connectors_that_the_scenario_lacks_are_counted_too(tmp_path):
    async with served(bays(limit="40A"), tmp_path) as site:
        _, plain = await site.boxes({"says": {"NumberOfConnectors": "2"}, "refuses": lambda p: True}, {})
        await plain.start()
        await offered((plain, 8))
        assert site.says("charger.connectors")


POWER = {"measurand": "Power.Active.Import"}


@pytest.mark.parametrize(
    "reading",
    [
        {"amperes": 16},
        {"values": [{**POWER, "value": "11040"}]},
        {"values": [{**POWER, "value": "3,68", "unit": "kW", "phase": f"L{n}-N"} for n in (1, 2, 3)]},
        {"values": [{**POWER, "value": 11.04, "unit": "kW"}, {"measurand": "Current.Import", "value": "48"}]},
    ],
)
async def test_the_others_make_way_for_a_charger_that_disobeys_until_it_is_seen_to_obey(tmp_path, reading):
    async with served(bays(limit="24A"), tmp_path) as site:
        odd, plain = await site.boxes({}, {})
        await plain.start()
        await offered((plain, 16))
        await odd.start()
        await offered((odd, 12), (plain, 12))
        await odd.read(**reading)
        await offered((odd, 6), (plain, 8))
        assert site.says('"bay-1" draws more than it is offered')
        await odd.read(amperes=6)
        await offered((odd, 12), (plain, 12))


async def test_a_charger_that_disobeyed_is_made_way_for_as_soon_as_its_next_car_comes(tmp_path):
    async with served(bays(limit="24A"), tmp_path) as site:
        odd, plain = await site.boxes({}, {})
        await plain.start()
        await offered((plain, 16))
        await odd.start()
        await odd.read(amperes=16)
        await offered((plain, 8))
        await odd.stop(2000)
        await offered((plain, 16))
        await odd.start(meter_wh=2000)
        await offered((odd, 6), (plain, 8))
        await odd.read(amperes=6)
        await offered((odd, 12), (plain, 12))


async def test_a_charger_that_answers_only_profiles_still_charges(tmp_path, monkeypatch):
    monkeypatch.setattr("peakshift.ocpp.central.orders._IN_PASSING_S", 0.01)
    others = ("GetConfiguration", "ClearChargingProfile", "ChangeConfiguration", "TriggerMessage")
    async with served(bays(1, limit="10A"), tmp_path) as site:
        (box,) = await site.boxes({"ignores": others})
        await box.start()
        await offered((box, 10))


async def test_a_late_reading_is_judged_by_the_offer_of_its_time(tmp_path):
    async with served(bays(), tmp_path, speed=100) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
        then = one.now()
        await other.start()
        await offered((one, 10), (other, 10))
        await eventually(lambda: (one.now() - then).total_seconds() > 60)
        await one.read(later_s=(then - one.now()).total_seconds(), amperes=16)
        assert not site.says("draws more")


async def test_a_charger_that_does_not_stop_at_0_keeps_its_6_amperes(tmp_path):
    (tmp_path / "late.py").write_text(
        "from peakshift import Policy\n"
        "class Second(Policy):\n"
        "    estimates = 'none'\n"
        "    def on_request(self, demand, grid):\n"
        "        if demand.home == 'bay-2': grid.start(demand)\n"
    )
    async with served(bays(policy=f"{tmp_path}/late.py:Second"), tmp_path / "site") as site:
        odd, plain = await site.boxes({}, {})
        await odd.start()
        await plain.start()
        await offered((odd, 0), (plain, 16))
        await odd.read(amperes=6)
        await offered((odd, 0), (plain, 14))


async def test_a_charger_that_draws_on_more_phases_counts_on_all(tmp_path):
    async with served(bays(2, {"phases": 1}), tmp_path) as site:
        odd, plain = await site.boxes({"phases": 3}, {"phases": 1})
        await odd.start()
        await plain.start()
        await offered((odd, 16), (plain, 16))
        await odd.read(amperes=16)
        await offered((odd, 10), (plain, 10))


async def keep_reading(box, amperes, condition):
    for _ in range(200):
        if condition():
            return
        await box.read(amperes=amperes)
        then = box.now()
        await eventually(lambda then=then: (box.now() - then).total_seconds() > 10)
    pytest.fail("The readings had no effect.")


async def test_a_charger_that_alone_breaks_a_limit_is_told_to_end_its_session(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path, speed=200) as site:
        (odd,) = await site.boxes({})
        stop = "RemoteStopTransaction", {"transactionId": await odd.start()}
        await keep_reading(odd, 16, lambda: stop in odd.calls)
        assert site.says("told to end its session")


async def test_a_slow_cars_room_is_handed_on(tmp_path):
    async with served(bays(limit="24A"), tmp_path, speed=200) as site:
        slow, plain = await site.boxes({}, {})
        await slow.start()
        await plain.start()
        await offered((slow, 12), (plain, 12))
        await keep_reading(slow, 7.5, lambda: site.heard(Usage))
        await offered((slow, 8), (plain, 16))


async def test_a_full_car_keeps_only_spare_current_and_gets_its_share_back_when_it_wakes(tmp_path):
    async with served(bays(limit="22A"), tmp_path, speed=200) as site:
        full, plain = await site.boxes({}, {})
        await full.start()
        await plain.start()
        await full.status("SuspendedEV")
        await offered((full, 6), (plain, 16))
        await full.status("Charging")
        await offered((full, 11), (plain, 11))


async def test_nonsense_is_answered_and_disturbs_nothing(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start(timestamp="yesterday", meterStart="1000", extra=[1])
        for junk in (None, "x", -1, 1e99, [[]], {"a": None}, "\ud800", "0001-01-01T00:00:00+14:00"):
            await box.call("MeterValues", connectorId=junk, transactionId=junk, meterValue=junk)
            await box.call(
                "MeterValues", connectorId=1, meterValue=[{"timestamp": junk, "sampledValue": junk}]
            )
            await box.read(
                values=[{"value": junk, "unit": junk, "phase": junk, "measurand": junk, "location": junk}]
            )
            await box.call("StatusNotification", connectorId=1, status=junk, timestamp=junk)
            await box.call("StopTransaction", transactionId=junk, meterStop=junk, transactionData=junk)
        assert await box.call("Dance") == "NotImplemented"
        await offered((box, 16))
