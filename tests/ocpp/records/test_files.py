"""A site goes on when its time series run out, roll on or break."""

import pytest
from wallbox import bays, eventually, offered, served

from peakshift import load_results, run
from peakshift.emulation.observer import RunObserver
from peakshift.model.units import to_us
from peakshift.ocpp.central.system import ANCHOR
from peakshift.ocpp.launch import ServeOptions, launch

SPEED = 2  # the site's clock starts at noon on 13 January, and stands still until a charger connects


def write(path, title, day, values, hour=0):
    """A value an hour, from a day of January 2025. It is replaced whole, and has a size of its own."""
    rows = [f"2025-01-{day + at // 24:02} {at % 24:02}:00,{each}" for at, each in enumerate(values, hour)]
    path.with_suffix(".new").write_text("\n".join([f"time,{title}", *rows]))
    return str(path.with_suffix(".new").replace(path))


class Heard(RunObserver):
    def __init__(self):
        self.warnings = []

    def warn(self, text):
        self.warnings.append(text)


def start(scenario, folder, heard=None):
    with launch(ServeOptions(scenario, folder, speed=SPEED), heard or Heard()) as launched:
        return launched.site


def price_at(site, hours):
    return site.inputs.tariff.between(to_us(hours), to_us(hours) + 1)[1][0]


async def pass_days(site, days):
    """Once a charger has connected."""
    clock = site.central.clock
    clock.anchor_s -= days * 86400 / SPEED
    site.central.store.keep_fact(ANCHOR, clock.anchor_s)


@pytest.mark.slow
async def test_a_site_with_stale_prices_comes_back_up_and_says_what_it_assumes(tmp_path):
    prices = write(tmp_path / "prices.csv", "EUR/MWh", 13, [100] * 24)
    scenario = bays(1, tariff={"price": prices})
    async with served(scenario, tmp_path / "site", speed=SPEED) as site:
        (box,) = await site.boxes({})
        await pass_days(site, 1)
        await box.start(meter_wh=0, timestamp=box.stamp(-80_000))
        await box.stop(10_000, timestamp=box.stamp(-70_000))
        await pass_days(site, 9)
    write(tmp_path / "prices.csv", "EUR/MWh", 16, [300] * 23 + [250])
    async with served(scenario, tmp_path / "site", speed=SPEED) as site:
        notice = "tariff.price: The file ended at 2025-01-17 00:00, so 0.25 a kWh is assumed."
        assert notice in site.said and notice in site.status.notice
        await box.connect(site)
        await box.start(meter_wh=10_000)
        await offered((box, 16))
        write(tmp_path / "prices.csv", "EUR/MWh", 23, [50] * 48)
        await eventually(lambda: notice not in site.status.notice)
    results = load_results(tmp_path / "site")
    assert (results["bill.currency"], results["bill.total"]) == ("EUR", pytest.approx(10 * 0.1))
    assert run(tmp_path / "site", broker="direct")["bill.total"] == pytest.approx(10 * 0.1)


@pytest.mark.parametrize("more", [{}, {"gaps": "error"}, {"gaps": "zero"}, {"scale": 1, "known": "13:00"}])
def test_tomorrows_file_leaves_todays_prices_standing(tmp_path, more):
    prices = write(tmp_path / "prices.csv", "ct/kWh", 13, range(24))
    scenario = bays(1, tariff={"price": [{"file": prices, **more}, 1]})
    start(scenario, tmp_path / "site")
    write(tmp_path / "prices.csv", "ct/kWh", 14, range(50, 74))
    site = start(scenario, tmp_path / "site")
    assert [price_at(site, hours) for hours in (0, 11, 12, 35)] == pytest.approx([1.12, 1.23, 1.5, 1.73])
    assert [gap.start_us for gap in site.gaps] == [to_us(36)]


@pytest.mark.parametrize("text", [None, "", "<html>Bad gateway</html>", "time,EUR/kWh\n2025-01-13 00:00,1e9"])
def test_a_broken_file_stops_no_restart_and_spoils_no_later_one(tmp_path, text):
    path, heard = tmp_path / "prices.csv", Heard()
    scenario = bays(1, tariff={"price": write(path, "EUR/kWh", 13, [0.2] * 24)})
    start(scenario, tmp_path / "site")
    path.unlink() if text is None else path.write_text(text)
    assert price_at(start(scenario, tmp_path / "site", heard), 0) == 0.2
    assert len(heard.warnings) == 1 and " as " in heard.warnings[0]
    write(path, "EUR/kWh", 14, [0.4] * 24)
    site = start(scenario, tmp_path / "site")
    assert (price_at(site, 0), price_at(site, 12)) == (0.2, 0.4)


@pytest.mark.parametrize("more", [{}, {"gaps": "error"}])
@pytest.mark.parametrize("day", [2, 20])
def test_files_that_miss_the_present_stop_no_start(tmp_path, day, more):
    daily_kw = [1] * 12 + [3] * 12
    site = start(
        bays(
            1,
            base_load={"file": write(tmp_path / "load.csv", "kW", day, daily_kw), **more},
            solar={"file": write(tmp_path / "solar.csv", "kW", day, daily_kw), **more},
            limit={"file": write(tmp_path / "limit.csv", "A", day, [20] * 24), "unit": "A", **more},
        ),
        tmp_path / "site",
    )
    assert site.inputs.base.between(0, to_us(25))[1].tolist() == [3e6, 1e6, 3e6]
    lacks = "ended at 2025-01-03 00:00" if day == 2 else "begins only at 2025-01-20 00:00"
    assert [gap.notice for gap in site.gaps if gap.start_us <= 0] == [
        f"base_load: The file {lacks}, so its nearest day is repeated.",
        f"limit: The file {lacks}, so 20 A is assumed.",
    ]


def test_a_limit_that_falls_under_the_fallbacks_stops_no_restart(tmp_path):
    path, heard = tmp_path / "limit.csv", Heard()
    scenario = bays(2, {"fallback": "6A"}, limit={"file": write(path, "A", 13, [20] * 24), "unit": "A"})
    start(scenario, tmp_path / "site")
    write(path, "A", 14, [10] * 24)
    start(scenario, tmp_path / "site", heard)
    assert "come to 12 A" in heard.warnings[0]


@pytest.mark.slow
async def test_a_limit_and_a_base_load_are_read_again(tmp_path):
    limit, load = tmp_path / "limit.csv", tmp_path / "load.csv"
    scenario = bays(
        1,
        limit={"file": write(limit, "A", 13, [8] * 24), "unit": "A"},
        base_load=write(load, "kW", 13, [0] * 24),
    )
    async with served(scenario, tmp_path / "site", speed=SPEED) as site:
        (box,) = await site.boxes({})
        await box.start()
        await offered((box, 8))
        write(limit, "A", 13, [14] * 24)
        await offered((box, 14))
        write(load, "kW", 13, [2.76] * 24)  # 4 A on each phase
        await offered((box, 10))
        await pass_days(site, 1)
        await eventually(lambda: site.says("limit: The file ended at 2025-01-14 00:00, so 14 A is assumed."))
