"""Bills against values worked out elsewhere."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from cases import UTILITY, markov, norway, rows, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peakshift.results.display.bills import bill_table

OSLO = ZoneInfo("Europe/Oslo")
KEYS = ("energy", "export", "demand", "total")


def test_a_small_bill_by_hand():
    tariff = {
        "currency": "EUR",
        "price": [{"00:00": 0.1, "02:00": -0.2}, "5ct/kWh"],
        "export_price": 0.02,
        "demand_charge": {"rate": 12, "interval": "1h", "period": "day"},
    }
    # 4 kW from 1.5 h to 2.5 h, against 1 kW of solar, in a run of 6 h.
    results = run(trace(("a", "h", 1.5, 1, 4, 6), solar=1, tariff=tariff))
    energy, export, demand = 1.5 * 0.15 + 1.5 * -0.15, -5 * 0.02, 1.5 * 12 * 6 / 24
    assert [results[f"bill.{key}"] for key in KEYS] == pytest.approx([energy, export, demand, 4.4])
    assert results["bill"] == results["baseline.bill"] and results["bill.currency"] == "EUR"


@pytest.mark.parametrize(
    "options", [{"broker": "direct"}, pytest.param({"hosts": 2}, marks=pytest.mark.slow)]
)
def test_the_norway_month_with_no_scheduling(shared_data, request, options):
    broker = options.get("broker") or request.getfixturevalue("mosquitto")
    bill = run(norway(shared_data), **options | {"broker": broker})["bill"]
    assert (bill["energy"], bill["demand"]) == pytest.approx((567.148464, 528.273562), abs=1e-6)


def test_the_parts_of_a_bill_add_up_to_the_cent_as_they_are_shown():
    tariff = {"price": 0.104, "demand_charge": {"rate": 0.104, "period": "day"}, "fixed": "0.104/day"}
    _, shown = bill_table(run(trace(("a", "h", 0, 1, 1, 24), tariff=tariff)).summary)
    assert [row[:2] for row in shown] == [
        ["Bill", "0.31"],
        *([f"  {part}", "0.10"] for part in ("Energy", "Demand charge", "Fixed charge")),
        ["  Rounding", "0.01"],
    ]


@pytest.mark.slow
def test_homes_that_decide_on_another_host_follow_every_part_of_a_tariff(mosquitto):
    scenario = markov(horizon=30, homes=4, policy="default", home_policy="mpc", **UTILITY)
    here, hosted = run(scenario, broker="direct"), run(scenario, broker=mosquitto, hosts=2)
    assert (hosted.fingerprint, hosted["bill"]) == (here.fingerprint, here["bill"])


def plain_bill(results, start, prices, minutes, period):
    """From load.csv, five minutes at a time."""
    steps = [(round(float(row["time_h"]) * 12), float(row["load_kw"])) for row in rows(results, "load.csv")]
    loads, origin, count = dict(steps), start.astimezone(UTC), round(results["time.reached_h"] * 12)

    def period_of(n):
        local = (origin + timedelta(minutes=5 * n)).astimezone(OSLO)
        return {"month": local.month, "week": local.isocalendar().week, "day": local.date()}[period]

    energy = export = kw = 0.0
    imports, covered = defaultdict(float), defaultdict(int)
    for n in range(count):
        moment, kw = origin + timedelta(minutes=5 * n), loads.get(n, kw)
        energy += max(kw, 0) / 12 * prices[moment.astimezone(OSLO).hour]
        export += min(kw, 0) / 12 * 0.03
        imports[period_of(n), int(moment.timestamp()) // (60 * minutes)] += max(kw, 0) * 5 / minutes
        covered[period_of(n)] += 1
    demand = 0.0
    for name, part in covered.items():
        whole = 3 * sum(period_of(n) == name for n in range(-33 * 288, count + 33 * 288, 3))
        demand += 6 * part / whole * max(kw for (within, _), kw in imports.items() if within == name)
    return [energy, export, demand, energy + export + demand]


@pytest.mark.slow
@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["2019-03-30 17:15", "2019-10-26 00:00", "2021-10-30 22:45", "2020-02-28 12:00"]),
    st.lists(st.tuples(st.integers(0, 240), st.integers(1, 30), st.sampled_from([0.4, 3, 11])), min_size=1),
    st.lists(st.sampled_from([-0.1, 0.0, 0.2, 0.45]), min_size=24, max_size=24),
    st.sampled_from([15, 30, 60]),
    st.sampled_from(["month", "week", "day"]),
)
def test_bills_match_a_plain_calculation_over_clock_changes_and_month_ends(
    start, asked, prices, minutes, period
):
    charge = {"rate": 6, "interval": f"{minutes}min", "period": period}
    demands = [(f"d{n}", "h", at / 4, length / 4, kw, 70) for n, (at, length, kw) in enumerate(asked)]
    tariff = {"price": {"daily": prices}, "export_price": 0.03, "demand_charge": charge}
    scenario = trace(*demands, start=start, timezone="Europe/Oslo", solar=[0, 2, 5, 0], tariff=tariff)
    results = run(scenario, broker="direct")
    expected = plain_bill(
        results, datetime.fromisoformat(start).replace(tzinfo=OSLO), prices, minutes, period
    )
    assert [results[f"bill.{key}"] for key in KEYS] == pytest.approx(expected, abs=1e-9)
