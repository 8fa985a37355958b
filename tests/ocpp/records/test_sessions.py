"""Each session is stored once, with its meter's energy, in an ordinary run's folder."""

import sqlite3

import pytest
from wallbox import bays, eventually, offered, served

from peakshift import compare, load_results, report, size
from peakshift.agents.messages import Request
from peakshift.model.errors import InputError


def delivered(site):
    return [float(row["delivered_kwh"]) for row in site.rows()]


async def test_doubled_messages_make_one_session_even_across_a_restart(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        first, start = await box.start(), box.started
        assert (await box.call("StartTransaction", **start))["transactionId"] == first
        await box.stop(4500)
    async with served(bays(1), tmp_path) as site:
        await box.connect(site, boot=False)
        await box.start(meter_wh=4500)
        assert (await box.call("StartTransaction", **start))["transactionId"] == first
        await box.call("StopTransaction", **box.stopped)
        await offered((box, 16))
        await box.stop(5000)
    assert delivered(site) == [3.5, 0.5]


async def test_a_restart_takes_up_an_open_session_with_what_it_has_had(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start()
        await box.read(wh=3000)
    assert [(row["delivered_kwh"], row["open"]) for row in site.rows()] == [("2.0", "true")]
    async with served(bays(1), tmp_path) as site:
        await box.connect(site, boot=False)
        assert (await eventually(lambda: site.heard(Request)))[0].earlier_mwh == 2_000_000
        await box.stop(8000)
    assert [(row["delivered_kwh"], row["open"]) for row in site.rows()] == [("7.0", "false")]


@pytest.mark.parametrize(
    ("start_wh", "values", "stop_wh"),
    [
        (500_000, [{"value": "502000"}], 505_000),
        (500_000, [{"value": "502.0", "unit": "kWh"}], 505_000),
        (500_000, [{"value": "2000"}], 505_000),
        (500_000, [{"value": "2000"}], 5000),
        (0, [{"value": "2000"}], 5000),
        (3000, [{"value": "2500", "phase": "L1"}, {"value": "2500", "phase": "L2"}], 8000),
    ],
)
async def test_a_meter_may_count_in_kwh_by_phase_or_from_another_zero(tmp_path, start_wh, values, stop_wh):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start(meter_wh=start_wh)
        await box.read(values=values)
        assert site.central.chargers["bay-1"].connectors[0].session.energy_wh == 2000
        await box.stop(stop_wh)
    assert delivered(site) == [5]


@pytest.mark.parametrize("wrong", [-1, 0, 999, 1])
async def test_a_stop_under_an_unknown_or_stale_id_ends_the_open_session(tmp_path, wrong):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start()
        await box.stop(2000)
        await box.start(meter_wh=2000)
        await box.read(wh=2500, transactionId=wrong)
        await box.stop(4000, transactionId=wrong)
        await box.start(meter_wh=4000)
        await box.call("StopTransaction", **box.stopped)
    assert [(row["delivered_kwh"], row["open"]) for row in site.rows()] == [
        ("1.0", "false"),
        ("2.0", "false"),
        ("0.0", "true"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("is_read", [True, False])
@pytest.mark.parametrize("is_taken_up", [True, False])
async def test_a_stray_stop_is_undone_when_the_session_goes_on(tmp_path, is_read, is_taken_up):
    async with served(bays(1), tmp_path, speed=10) as site:
        (box,) = await site.boxes({})
        if is_taken_up:
            box.transactions[1] = 4711
            await box.read(wh=1000)
        else:
            await box.start()
        await offered((box, 16))
        await box.call("StopTransaction", transactionId=999, meterStop=9000, timestamp=box.stamp())
        if is_read:
            await box.read(wh=2000)
            assert site.central.chargers["bay-1"].connectors[0].session.energy_wh == 1000
        await box.stop(4000)
    assert [(row["delivered_kwh"], row["open"]) for row in site.rows()] == [("3.0", "false")]


async def test_a_late_stop_corrects_a_session_that_was_seen_to_have_ended(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        await box.start()
        await box.read(wh=2000)
        await box.status("Available")
        await box.stop(6000)
    assert delivered(site) == [5]


async def test_a_session_that_began_under_another_server_is_taken_up(tmp_path):
    async with served(bays(1), tmp_path) as site:
        (box,) = await site.boxes({})
        box.transactions[1] = 4711
        await box.read(wh=70_000)
        await offered((box, 16))
        await box.stop(73_000)
    assert delivered(site) == [3]


async def test_a_time_with_no_zone_may_be_local(tmp_path):
    async with served(bays(1, timezone="Asia/Tokyo"), tmp_path, speed=2) as site:
        (box,) = await site.boxes({})
        await box.start(timestamp="2025-01-13T12:00:00")
    assert [row["arrival_h"] for row in site.rows()] == ["0.0"]
    assert not site.says("clock")


async def evenings(site, box, days):
    """A car that stayed for 10 hours each day, and took 11.04 kWh. The site has been served for longer."""
    for day in range(days):
        since_s = -86400 * (days - day)
        await box.start(meter_wh=11040 * day, timestamp=box.stamp(since_s))
        await box.stop(11040 * (day + 1), timestamp=box.stamp(since_s + 36000))


async def test_estimates_survive_a_restart(tmp_path):
    (tmp_path / "spy.py").write_text(
        "from peakshift import Policy\n"
        "class Spy(Policy):\n"
        "    def on_request(self, demand, grid):\n"
        "        raise ValueError(f'slack {grid.slack_h(demand):.0f} h')\n"
    )
    async with served(bays(1), tmp_path / "site", speed=2) as site:
        (box,) = await site.boxes({})
        site.central.clock.anchor_s -= 5 * 86400
        site.central.store.keep_fact("anchor_s", site.central.clock.anchor_s)
        await evenings(site, box, 8)
    async with served(bays(1), tmp_path / "site", speed=2, policy=f"{tmp_path}/spy.py:Spy") as site:
        await box.connect(site)
        await box.start(meter_wh=99_000)
        await eventually(lambda: site.says("slack"))
        assert site.says("slack 9 h")


@pytest.mark.slow
async def test_the_folder_is_an_ordinary_runs_also_while_it_is_served(tmp_path):
    async with served(bays(1, tariff={"price": 0.25}), tmp_path, speed=2) as site:
        (box,) = await site.boxes({})
        site.central.clock.anchor_s -= 2 * 86400
        await evenings(site, box, 3)
        await eventually(lambda: [row["open"] for row in site.rows()] == ["false"] * 3)
        await eventually(lambda: load_results(tmp_path)["sessions.delivered_kwh"] > 33)  # it is written last
        results = load_results(tmp_path)
        assert results["energy_kwh"] == pytest.approx(33.12)
        assert results["bill.total"] == pytest.approx(33.12 * 0.25)
        for unknown in ("unserved_kwh", "served_share", "on_time_share", "missed_deadline"):
            assert results[f"demands.{unknown}"] is None
        assert results.demands.unserved_kwh.isna().all()
        page = report(results, tmp_path.parent / "served.html").read_text(encoding="utf-8")
        assert "33.1 kWh in 3 sessions" in page and "Unserved" not in page and "none late" not in page
        runs = compare(tmp_path, ["fair", "llf"], jobs=1).runs
        assert list(runs["energy_kwh"]) == pytest.approx([33.12] * len(runs))
        assert size(tmp_path)["limit_a"] == 6


async def test_a_folder_has_one_serve_at_a_time_and_one_speed(tmp_path):
    async with served(bays(), tmp_path):
        with pytest.raises(InputError, match="Another serve is using"):
            async with served(bays(), tmp_path):
                pass
    with pytest.raises(InputError, match="served with --speed 1"):
        async with served(bays(), tmp_path, speed=60):
            pass


async def test_a_folder_of_other_results_or_of_a_later_release_is_refused(tmp_path):
    (tmp_path / "summary.json").touch()
    with pytest.raises(InputError, match="is not empty"):
        async with served(bays(), tmp_path):
            pass
    db = sqlite3.connect(tmp_path / "serve.sqlite")
    db.execute("PRAGMA user_version = 2")
    db.close()
    with pytest.raises(InputError, match="has format 2"):
        async with served(bays(), tmp_path):
            pass
