"""Once a charger answers again, no car goes short for what was lost."""

import asyncio

import pytest
from wallbox import TX, bays, offered, served

pytestmark = pytest.mark.usefixtures("virtual_time")


async def test_a_charger_whose_last_call_got_no_answer_charges_its_next_car(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, _ = await site.boxes({}, {})
        await asyncio.sleep(1)
        one.is_mute = True
        await one.start()
        await offered((one, 16))
        await one.stop(2000)
        await asyncio.sleep(60)
        assert site.status.connectors[0].why == "does not answer"
        one.is_mute = False
        await one.start(meter_wh=2000)
        await offered((one, 16))


async def test_a_car_that_keeps_to_an_unanswered_lease_is_not_taken_to_be_slow(tmp_path):
    async with served(bays(limit="24A"), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await asyncio.sleep(120)
        one.is_mute = True
        await other.start()
        await offered((one, 12))
        await one.read(amperes=12)
        one.is_mute = False
        await other.stop(1000)
        await asyncio.sleep(60)
        assert one.limit_a() == 16


async def test_a_car_that_a_boot_has_left_at_its_default_is_not_taken_to_be_full(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        for box in one, other:
            await box.start()
        await offered((one, 10), (other, 10))
        one.is_deaf = True
        one.profiles = {key: each for key, each in one.profiles.items() if each["purpose"] != TX}
        await one.connect(site)
        await asyncio.sleep(120)
        await one.read(amperes=0)
        one.is_deaf = False
        await asyncio.sleep(60)
        assert (one.limit_a(), other.limit_a()) == (10, 10)


async def test_a_charger_whose_stop_is_still_queued_is_not_taken_to_refuse_its_profiles(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, _ = await site.boxes({"says": {"ChargingScheduleMaxPeriods": "1"}}, {})
        transaction = await one.start()
        await offered((one, 16))
        await one.cut()
        await asyncio.sleep(300)
        one.transactions.clear()
        await one.connect(site, boot=False)
        for age_s in range(290, 100, -10):
            await one.read(later_s=-age_s, amperes=16, transactionId=transaction)
            await asyncio.sleep(1)
        assert not site.says("refuses")


async def test_a_reading_from_just_before_a_restart_is_not_judged_by_a_later_offer(tmp_path):
    async with served(bays(), tmp_path, speed=2) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await asyncio.sleep(60)
        await other.start()
        await offered((one, 10), (other, 10))
    async with served(bays(), tmp_path, speed=2) as site:
        await one.connect(site, boot=False)
        await one.read(later_s=-5, amperes=16)
        assert not site.says("draws more")
        await asyncio.sleep(10)
        await one.read(amperes=16)
        assert site.says("draws more")


async def test_an_unanswered_lease_in_a_default_is_released_by_the_next(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({"refuses": lambda profile: profile["purpose"] == TX}, {})
        for box in one, other:
            await box.start()
        await offered((one, 10), (other, 10))
        one.is_mute = True
        await other.stop(2000)
        await offered((one, 16))
        await other.start(meter_wh=2000)
        one.is_mute = False
        await offered((one, 10), (other, 10))


async def test_a_lease_that_was_unanswered_when_serve_stopped_is_released_by_the_next(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await asyncio.sleep(1)
        one.is_mute = True
        await one.start()
        await offered((one, 16))
    async with served(bays(), tmp_path) as site:
        one.is_mute = False
        for box in one, other:
            await box.connect(site, boot=False)
        await other.start()
        await offered((one, 10), (other, 10))
