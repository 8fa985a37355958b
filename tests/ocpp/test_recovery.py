"""Faults at the pace of a real site, in virtual time. At speed, each timeout costs cars many minutes."""

import asyncio

import pytest
from fleets import Network, playing
from sites import bays
from wallbox import served

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("virtual_time")]

SPEED = 1.01  # with any speed but 1, the clock begins at the scenario's start
NAMES = [f"bay-{n}" for n in range(1, 5)]


async def spoil(network, for_s):
    """Links are cut for up to a quarter of an hour, are slow, and lose frames."""
    chance, loop = network.chance, asyncio.get_running_loop()
    until_s = loop.time() + for_s
    while loop.time() < until_s:
        await asyncio.sleep(chance.expovariate(1 / 20))
        network.lost_share, network.delay_s = chance.choice([0, 0.02, 0.3]), chance.choice([0.03, 0.3, 1])
        if (name := chance.choice(NAMES)) not in network.barred and chance.random() < 0.3:
            network.barred.add(name)
            loop.call_later(chance.choice([5, 60, 900]) * chance.random(), network.barred.discard, name)
            network.cut(name)


def energies_kwh(fleet):
    return [each["delivered_kwh"] for each in fleet.score()["sessions"] if not each["left"]]


@pytest.mark.parametrize("seed", [0, 6, 10])
async def test_after_faults_every_car_regains_its_share_and_no_charger_is_blamed(tmp_path, seed):
    network, cars = Network(seed=seed), []
    chance = network.chance
    for name in NAMES:
        swap_h = chance.uniform(0.1, 0.5)
        cars += [(name, 0.01, swap_h, 9 * swap_h), (name, swap_h + chance.uniform(0, 0.1), 11, 100)]
    scenario = bays(4, cars, limit="40A")
    faults = [f"{each}=50%" for each in ("no-tx-profile", "no-boot", "sends-twice")]
    async with playing(scenario, network, SPEED, faults, seed=seed) as (fleet, _):
        async with served(scenario, tmp_path / "site", SPEED) as network.site:
            await asyncio.sleep(30)
            await spoil(network, 900)
            said, network.site = network.site.said, None
            network.cut()
        await asyncio.sleep(chance.choice([5, 700]))
        async with served(scenario, tmp_path / "site", SPEED) as network.site:
            await spoil(network, 2200 - network.site.central.clock.now_us / 1e6)
            network.lost_share, network.delay_s, network.barred = 0, 0.03, set()
            await asyncio.sleep(660)  # a lease whose fate is unknown counts until it lapses
            before = energies_kwh(fleet)
            await asyncio.sleep(360 / SPEED)  # so a renewal falls within it
            gained = [now - then for now, then in zip(energies_kwh(fleet), before, strict=True)]
            score = fleet.score()
    assert gained == pytest.approx([0.1 * 10 * 0.69] * 4, abs=0.002)
    assert score["limits_kept"]
    assert [text for text in said + network.site.said if text.startswith("The charger")] == []
