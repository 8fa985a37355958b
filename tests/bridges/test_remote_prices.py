"""A remote policy gets the prices that one inside the run would see, and no sooner."""

import math
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from cases import run, trace
from remote_policies import client, serve

OSLO = ZoneInfo("Europe/Oslo")
ZERO_S = datetime(2019, 10, 25, tzinfo=OSLO).timestamp()  # the clocks go back on the third day
PRICES = [round(0.1 + 0.15 * math.sin(hour * hour), 5) for hour in range(40 * 24)]


def garage(known):
    """Windows that reach past the known prices, one of weeks, and a long silence before the last."""
    Path("prices.csv").write_text("time_h,price\n" + "".join(f"{h},{p}\n" for h, p in enumerate(PRICES)))
    windows = [
        (0, 9),
        (7.3, 60),
        (12.99, 40),
        (13, 70),
        (37, 49.5),
        (50.5, 90),
        (61.5, 500),
        (62, 75),
        (880, 930),
    ]
    kinds = ("adjustable", "shiftable", "interruptible")
    rows = [(f"d{n}", "h", at, 1.7 + n / 3, 7.2, by, kinds[n % 3]) for n, (at, by) in enumerate(windows)]
    price = {
        "file": str(Path("prices.csv").resolve()),
        "unit": "EUR/kWh",
        **({"known": known} if known else {}),
    }
    tariff = {"price": price, "demand_charge": {"rate": 6}}
    return trace(*rows, extra=["kind"], start="2019-10-25", timezone="Europe/Oslo", tariff=tariff)


@pytest.mark.slow
@pytest.mark.parametrize("known", ["13:00", None])
def test_cheapest_served_remotely_gives_the_same_schedule(mosquitto, known):
    scenario, run_id = garage(known), f"cheap-{bool(known)}"
    with serve("cheapest", mosquitto, run_id):
        remote = run(scenario, broker=mosquitto, run_id=run_id, policy="remote")
    inside = run(scenario, policy="cheapest")
    assert (remote.fingerprint, remote["bill"]) == (inside.fingerprint, inside["bill"])
    assert inside["bill.energy"] < inside["baseline.bill.energy"]


def test_a_remote_policy_gets_each_price_once_it_is_out_and_never_before(mosquitto):
    with client(mosquitto, "prices", lambda _: []) as questions:
        run(garage("13:00"), broker=mosquitto, run_id="prices", policy="remote")
    sent_h = 0
    assert not {"price", "prices"} & questions[0].keys()
    for question in {
        each["seq"]: each for each in questions if each["hook"] not in ("begin", "end")
    }.values():
        now = datetime.fromtimestamp(ZERO_S + question["now_h"] * 3600, OSLO)
        last = now.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(1 + (now.hour >= 13))
        for start_h, end_h, price, _ in question.get("prices", []):
            assert start_h >= sent_h
            assert price == pytest.approx(PRICES[int(start_h)])
            sent_h = end_h
        assert sent_h == (last.timestamp() - ZERO_S) / 3600
        assert question["price"] == pytest.approx(PRICES[int(question["now_h"])])
    assert sent_h > 900
