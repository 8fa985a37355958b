"""A charger's clock may be wrong, and one that is behind looks at first like late messages."""

import asyncio

import pytest
from wallbox import TX, bays, eventually, offered, served

from peakshift.ocpp.clock import US_PER_S

pytestmark = pytest.mark.usefixtures("virtual_time")

SINCE_1970_S = 55 * 365 * 86400


def counted_a(site, later_s):
    outlet = site.central.chargers["bay-1"].connectors[0].outlet
    return outlet.most_a(site.central.clock.now_us + later_s * US_PER_S)


async def read_for(box, seconds, **reading):
    began = box.now()
    while ((then := box.now()) - began).total_seconds() < seconds:
        await box.read(**reading)
        await eventually(lambda then=then: (box.now() - then).total_seconds() > 5)


@pytest.mark.parametrize("behind_s", [45, 200, 3600, SINCE_1970_S])
@pytest.mark.parametrize("way", [{}, {"refuses": lambda profile: profile["purpose"] == TX}])
async def test_a_charger_whose_clock_is_behind_charges_and_counts_until_it_stops(tmp_path, way, behind_s):
    async with served(bays(1, limit="10A"), tmp_path) as site:
        (box,) = await site.boxes({"ahead_s": -behind_s, **way})
        await box.start()
        await offered((box, 10))
        for later_s in (0, 640, 790, 4100, SINCE_1970_S):
            assert box.limit_a(later_s=later_s) <= counted_a(site, later_s)


async def test_leases_lapse_on_time_once_a_clock_is_known_to_be_behind(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path, speed=50) as site:
        (box,) = await site.boxes({"ahead_s": -3600})
        await box.start()
        await offered((box, 10))
        while not site.says('"bay-1" has a clock that is behind'):
            assert site.central.clock.now_us < 3000 * US_PER_S
            await read_for(box, 5, amperes=10)
        await eventually(
            lambda: (box.limit_a(), box.limit_a(later_s=605), counted_a(site, 620)) == (10, 0, 0)
        )
        await box.read(amperes=16)
        assert site.says("draws more")


async def test_late_messages_are_not_taken_for_a_clock_that_is_behind(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path, speed=50) as site:
        (box,) = await site.boxes({})
        await box.start(timestamp=box.stamp(-3600))
        await offered((box, 10))
        await box.read(amperes=10)
        await read_for(box, 40, later_s=-900, amperes=10)
        await offered((box, 10))
        assert not site.says("clock")


async def test_a_queue_that_is_broken_off_and_goes_on_is_not_taken_for_a_clock_that_is_behind(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start(timestamp=box.stamp(-900))
        for ages_s in (890, 880), (880, 870), (930, 920, 910, 900, 890, 880, 870):
            for age_s in ages_s:
                await box.read(later_s=-age_s, amperes=0)
                assert site.central.chargers["bay-1"].skew.ahead_us == 0
            await box.cut()
            await asyncio.sleep(60)
            await box.connect(site, boot=False)
        await offered((box, 10))
        assert not site.says("clock")


async def test_a_queue_that_keeps_its_age_for_some_seconds_brings_no_warning(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start(timestamp=box.stamp(-60))
        for age_s in (60, 61, 60, 59, 60, 50, 40, 30, 20, 10, 1):
            await asyncio.sleep(2)
            await box.read(later_s=-age_s, amperes=0)
        await offered((box, 10))
        assert not site.says("clock")


async def test_a_clock_that_is_behind_is_found_where_each_message_has_several_readings(tmp_path):
    async with served(bays(1, limit="10A"), tmp_path) as site:
        (box,) = await site.boxes({"ahead_s": -3600})
        await box.start()
        for _ in range(3):
            await asyncio.sleep(30)
            entries = [{"timestamp": box.stamp(-age_s), "sampledValue": []} for age_s in (20, 10, 0)]
            await box.read(meterValue=entries)
        assert site.says("has a clock that is behind")
