"""The limits hold whatever fails. Each figure is by the chargers' own profiles."""

import asyncio
from datetime import timedelta

import pytest
from wallbox import Wallbox, bays, eventually, offered, served

pytestmark = pytest.mark.usefixtures("virtual_time")


async def test_a_car_gets_nothing_until_it_is_granted_something_and_cars_then_share(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        assert one.limit_a() == other.limit_a() == 0
        await one.start()
        await offered((one, 16), (other, 0))
        await other.start()
        await offered((one, 10), (other, 10))
        await one.stop(5000)
        await offered((one, 0), (other, 16))


async def test_a_charger_that_was_never_heard_from_counts_in_full(tmp_path):
    async with served(bays(limit="25A"), tmp_path) as site:
        (one,) = await site.boxes({})
        await one.start()
        await offered((one, 9))
        await Wallbox("bay-2").connect(site)
        await offered((one, 16))


async def test_room_is_handed_on_only_once_its_release_is_confirmed(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
        one.is_deaf = True
        await other.start()
        await eventually(lambda: site.central.chargers["bay-2"].connectors[0].granted_a == 10)
        await asyncio.sleep(0.1)
        assert other.limit_a() == 0
        one.is_deaf = False
        await one.connect(site, boot=False)
        await offered((one, 10), (other, 10))


async def test_a_grant_that_got_no_answer_still_counts(tmp_path):
    async with served(bays(limit="24A"), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await eventually(lambda: len(one.calls) == 8)  # the last of its set-up
        one.is_mute = True
        await one.start()
        await offered((one, 16))
        await one.cut()
        await other.start()
        await offered((other, 8))


@pytest.mark.parametrize("has_left", [False, True])
async def test_an_unanswered_grant_is_released_by_the_next_or_by_the_sessions_end(tmp_path, has_left):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await eventually(lambda: len(one.calls) == 8)  # the last of its set-up
        one.is_mute = True
        await one.start()
        await offered((one, 16))
        await one.cut()
        await other.start()
        one.is_mute = False
        await one.connect(site, boot=False)
        if has_left:
            await one.stop(2000)
        await offered((one, 0 if has_left else 10), (other, 16 if has_left else 10))


async def test_a_cut_chargers_room_is_handed_on_once_its_lease_has_lapsed(tmp_path):
    async with served(bays(), tmp_path, speed=600) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
        await one.cut()
        await other.start()
        await eventually(lambda: other.limit_a())
        assert (one.limit_a(), other.limit_a()) == (0, 16)


async def test_leases_are_renewed_before_they_lapse(tmp_path):
    async with served(bays(), tmp_path, speed=600) as site:
        one, _ = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
        later = one.now() + timedelta(minutes=55)
        assert one.limit_a(at=later) == 0
        await eventually(lambda: one.limit_a(at=later) == 16)


@pytest.mark.parametrize(
    "cut",
    [
        {"limit": {"daily": {"00:00": "32A", "12:08": "20A"}}},
        {"limit": "32A", "base_load": {"daily": {"00:00": "0kW", "12:08": "8.28kW"}}},
    ],
)
async def test_a_cut_by_the_clock_is_kept_while_serve_is_down(tmp_path, cut):
    async with served(bays(**cut), tmp_path, speed=2) as site:
        boxes = await site.boxes({}, {})
        for box in boxes:
            await box.start()
        await offered((boxes[0], 16), (boxes[1], 16))
    noon = boxes[0].now().replace(minute=0, second=0, microsecond=0)
    totals = [sum(box.limit_a(at=noon + timedelta(minutes=minute)) for box in boxes) for minute in (7, 8, 15)]
    assert totals == [32, 16, 0]


async def test_a_restart_counts_the_leases_of_chargers_that_have_not_come_back(tmp_path):
    async with served(bays(3, limit="24A"), tmp_path) as site:
        one, other, _ = await site.boxes({}, {}, {})
        await one.start()
        await offered((one, 16))
    async with served(bays(3, limit="24A"), tmp_path) as site:
        await other.connect(site, boot=False)
        await other.start()
        await offered((other, 8))
        await one.connect(site, boot=False)
        await offered((one, 12), (other, 12))


async def test_a_charger_that_boots_counts_in_full_until_it_has_its_default_again(tmp_path):
    async with served(bays(limit="24A"), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
        other.is_deaf = True
        await other.connect(site)
        await other.cut()
        await offered((one, 8))


async def test_a_charger_that_boots_with_a_car_in_it_is_never_left_without_a_profile(tmp_path):
    async with served(bays(limit="10A"), tmp_path) as site:
        one, _ = await site.boxes({}, {})
        await one.start()
        await offered((one, 10))
    for folder in tmp_path, tmp_path / "new":
        async with served(bays(1, limit="10A"), folder) as site:
            one.limits_a.clear()
            await one.connect(site)
            await eventually(lambda: site.central.chargers["bay-1"].is_set_up)
            assert max(one.limits_a) <= 10


async def test_a_fallback_is_kept_in_reserve_and_is_what_a_lease_lapses_to(tmp_path):
    async with served(bays(charger={"fallback": "6A"}), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 14), (other, 6))
        assert one.limit_a(later_s=3600) == 6


async def test_a_fallback_that_a_restart_raises_waits_for_the_older_leases(tmp_path):
    async with served(bays(), tmp_path) as site:
        one, other = await site.boxes({}, {})
        await one.start()
        await offered((one, 16))
    async with served(bays(charger={"fallback": "10A"}), tmp_path) as site:
        await other.connect(site, boot=False)
        await eventually(lambda: site.central.chargers["bay-2"].is_set_up)
        assert (one.limit_a(), other.limit_a()) == (16, 0)


async def test_circuits_and_phases_are_each_kept(tmp_path):
    circuits = [{"name": "deck", "limit": "14A", "homes": ["bay-1", "bay-4"]}]
    async with served(bays(5, {"phases": 1}, circuits=circuits), tmp_path) as site:
        boxes = await site.boxes(*[{"phases": 1}] * 5)
        for box in boxes:
            await box.start()
        await offered(*zip(boxes, [7, 10, 16, 7, 10], strict=True))
        await eventually(lambda: [each.counted_a for each in site.status.phases] == [14, 20, 16, 14, 0, 0])


async def test_stated_solar_makes_no_room(tmp_path):
    async with served(bays(1, limit="10A", solar="20kW"), tmp_path) as site:
        (one,) = await site.boxes({})
        await one.start()
        await offered((one, 10))
