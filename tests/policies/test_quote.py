"""The operator's policies `quote` and `broadcast`, and the examples for homes that decide."""

import json
from itertools import count

import jsonschema
import pytest
from brokers import Mosquitto
from cases import ROOT, norway, outcome, rows, run, starts, trace

import peakshift
from peakshift import InputError, Policy
from peakshift.model.cost import PowerLaw
from peakshift.policies.quote import Quote
from peakshift.scenario.load import load_scenario

SMALL = {"horizon": "1d", "homes.0.count": 8}
KINKED = {"kind": "piecewise", "lines": [{"slope": 1, "intercept": 0}, {"slope": 10, "intercept": -900}]}


def direct(scenario, **options):
    return run(scenario, broker="direct", **options)


def drawn(results):
    found = rows(results, "schedule.csv")
    return [tuple(round(float(row[key]), 3) for key in ("start_h", "end_h", "power_kw")) for row in found]


def cars(number, **settings):
    """Each needs 11 kWh at up to 11 kW, in the 10 hours from 0."""
    asked = [(f"car-{n}", f"home-{n}", 0, 1, 11, 10) for n in range(number)]
    return trace(*asked, **{"default_kind": "adjustable", "home_policy": "cheapest"} | settings)


@pytest.mark.parametrize(
    ("cost", "price", "rise"),
    [({"kind": "quadratic", "a": 3, "b": 1}, 3 * 2 * 9 + 1, 6), ({"kind": "power", "exponent": 3}, 243, 58)],
)
def test_the_quote_is_the_marginal_cost_of_the_base_load_and_the_bookings(cost, price, rise):
    seen = {}

    class Looks(Policy):
        def on_request(self, demand, grid):
            seen[demand.id] = grid.prices(99)[0]
            grid.start(demand)

    asked = ("a", "x", 0, 3, 4, 3), ("b", "y", 1, 1, 2, 9)
    direct(trace(*asked, base_load=5, cost=cost, home_policy=Looks), policy="quote,memory=0")
    assert (seen["b"].price, seen["b"].rise) == pytest.approx((price, rise), rel=1e-4)


@pytest.mark.parametrize("cost", [{"kind": "quadratic"}, {"kind": "power", "exponent": 2.5}, KINKED])
def test_a_home_fills_the_valley_under_any_convex_cost(cost):
    scenario = cars(1, base_load={"daily": {"00:00": 20, "04:00": 9, "06:00": 20}}, cost=cost)
    assert drawn(direct(scenario, policy="quote")) == [(4, 6, 5.5)]


def test_it_prices_a_dip_in_the_limit():
    results = direct(
        cars(4, limit={"daily": {"00:00": 30, "02:00": 1, "04:00": 30}}), policy="quote,memory=0"
    )
    assert results["demands.missed_deadline"] == 0
    assert results["load.peak_kw"] < 8  # 42 kWh in the six hours that are neither dip nor reserve


def test_a_limit_that_is_never_reached_does_not_count_a_home_twice():
    cars = ("a", "h1", 0, 2, 4, 2), ("b", "h2", 1, 1, 1, 2)
    scenario = trace(*cars, default_kind="adjustable", home_policy="cheapest", policy="quote")
    free, limited = (run(scenario | more, broker="direct").homes.quoted for more in ({}, {"limit": 99}))
    assert list(limited) == pytest.approx(list(free))


def test_homes_that_obey_and_homes_that_decide_make_way_for_each_other():
    asked = ("own", "x", 1, 1, 8, 3), ("obeys", "y", 0, 2, 8, 6)
    scenario = trace(*asked, default_kind="adjustable", homes=[{"name": "x", "policy": "cheapest"}])
    load = direct(scenario, policy="quote,memory=0").load
    # The first draws 16/6 kW for an hour, and what is left of both is spread over five.
    assert load["load_kw"].max() == pytest.approx((24 - 16 / 6) / 5, rel=0.03)


def test_a_renewed_quote_moves_an_earlier_booking():
    asked = ("early", "x", 0, 1, 10, 10), ("urgent", "y", 0.1, 5, 4, 5.1)
    scenario = trace(*asked, default_kind="adjustable", home_policy="cheapest")
    kept, moved = (dict.fromkeys(drawn(direct(scenario, policy=f"quote,memory=0,renew={h}"))) for h in (0, 1))
    assert (0, 10, 1) in kept
    later_kw = round(9 / 4.9, 3)
    assert (0, 1, 1) in moved
    assert {kw for start_h, _, kw in moved if start_h >= 5.1} == {later_kw}


@pytest.mark.parametrize("kind", ["adjustable", "shiftable"])
def test_forty_cars_in_one_instant_are_spread(kind):
    settings = load_scenario("evening-charging")
    first = {demand.home: demand for demand in reversed(list(settings.demands()))}
    asked = [
        (f"car-{n}", f"home-{n}", 5, each.duration_us / 3.6e9, each.power_mw / 1e6, 19)
        for n, each in zip(range(40), list(first.values()) * 2, strict=False)
    ]
    changes = {"homes": [], "home_policy": "cheapest", **trace(*asked, default_kind=kind)}
    results = direct("evening-charging", set=changes, policy="quote", optimum=True)
    assert (results["demands.completed"], results["demands.missed_deadline"]) == (40, 0)
    assert results["load.peak_kw"] < results["baseline.peak_kw"] / 3
    assert results["optimum.share_of_saving"] > 0.95


def test_a_crowd_is_spread_as_well_as_a_few():
    assert direct(cars(300), policy="quote,memory=0")["load.peak_kw"] < 330 * 1.05


def test_with_no_adoption_it_is_balance():
    none = direct("rebound", set=SMALL | {"adoption": 0})
    assert none.fingerprint == direct("rebound", set=SMALL | {"home_policy": None}).fingerprint
    assert none.fingerprint == direct("rebound", set=SMALL | {"adoption": 0}, policy="balance").fingerprint


MIXES = [
    ("quote", {}),
    ("quote", {"home_policy": "cheapest,jitter=10min", "adoption": 0.6, "limit": 45}),
    ("quote", {"home_policy": "price-threshold,threshold=0.06", "tariff": None}),
    ("broadcast", {"home_policy": "price-threshold,threshold=0.06", "adoption": 0.6}),
]


@pytest.mark.parametrize(("policy", "changes"), MIXES)
def test_one_outcome_with_and_without_messages(policy, changes):
    given = {"set": SMALL | changes, "policy": policy}
    assert outcome(run("rebound", **given)) == outcome(direct("rebound", **given))


@pytest.mark.parametrize("policy", ["quote", "broadcast"])
def test_lost_and_late_quotes_miss_no_deadline(policy):
    results = run("rebound", set=SMALL | {"network": {"loss": 0.3, "delay": "10min"}}, policy=policy)
    assert results["demands.completed"] == results["demands.requested"] > 0
    assert results["demands.missed_deadline"] == 0


@pytest.mark.slow
def test_one_fingerprint_on_two_hosts_through_a_broker_kill():
    class Meddling(Quote):
        def on_enquiry(self, demand, grid):
            super().on_enquiry(demand, grid)
            if next(enquiries) == 5:
                broker.kill()
                broker.start()

    enquiries, changes = count(), {"horizon": "1d", "adoption": 0.7}
    with Mosquitto() as broker:
        there = run("rebound", set=changes, policy=Meddling, broker=broker.url, hosts=2)
    assert there["messages.reconnects"] >= 1
    assert there.fingerprint == run("rebound", set=changes).fingerprint
    assert there.fingerprint == direct("rebound", set=changes).fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"tariff": None}])
def test_on_the_norway_month_selfish_homes_win_most_of_the_saving(shared_data, changes):
    results = direct(norway(shared_data, home_policy="cheapest", **changes), policy="quote")
    assert (518_014.782 - results["cost.total"]) / (518_014.782 - 256_257.41) >= 0.94
    assert results["demands.missed_deadline"] == 0


@pytest.mark.slow
def test_one_comparison_shows_the_rebound_and_its_cure():
    found = peakshift.compare("rebound", seeds=2, jobs=1)
    peaks = {entry["policy"]: entry["load"]["peak_kw"]["mean"] for entry in found["policies"]}
    assert list(peaks) == ["quote", "default"]
    assert peaks["default"] > 1.8 * found["baseline.peak_kw.mean"] > 3.6 * peaks["quote"]


def test_a_broadcast_price_reaches_only_homes_that_wait():
    asked = ("a", "x", 0, 2, 3, 9), ("b", "y", 1, 1, 1, 9), ("c", "z", 1.5, 2, 1, 3.5)
    results = run(trace(*asked, home_policy="price-threshold,threshold=5"), policy="broadcast", record=True)
    assert starts(results) == {"a": 0, "b": 2, "c": 1.5}
    messages = map(json.loads, (results.folder / "messages.jsonl").read_text().splitlines())
    quotes = [(each["time_us"] / 3.6e9, each["body"]) for each in messages if each["body"]["type"] == "quote"]
    told = [(time_h, body["demand"], body["steps"][0][2]) for time_h, body in quotes]
    assert told == [(0, "a", 0), (1, "b", 6), (1.5, "c", 6), (1.5, "b", 8), (2, "b", 2)]


def test_every_message_follows_the_published_schema_and_is_in_the_reference():
    schema = json.loads((ROOT / "docs/schemas/body.json").read_text())
    page = (ROOT / "docs/reference/formats/protocol.md").read_text(encoding="utf-8")
    assert [kind for kind in schema["discriminator"]["mapping"] if f"| `{kind}` |" not in page] == []
    own = {
        "name": "own",
        "solar": [0, 2],
        "battery": {"capacity": 3, "power": 2},
        "policy": "self-consumption",
    }
    results = run(cars(1, limit=20, homes=[own], horizon=24), policy="quote", record=True)
    bodies = [
        json.loads(line)["body"] for line in (results.folder / "messages.jsonl").read_text().splitlines()
    ]
    each_kind = {body["type"]: body for body in bodies}
    assert {"enquiry", "quote", "booked", "wish", "battery-wish", "total"} <= each_kind.keys()
    for body in each_kind.values():
        jsonschema.validate(body, schema)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policy": "quote,renew=-1"}, "renew is -1 h"),
        ({"home_policy": "quote"}, "only for the operator"),
        ({"home_policy": "broadcast"}, "only for the operator"),
        ({"home_policy": "cheapest,jitter=-1"}, "jitter is -1 h"),
        ({"home_policy": "price-threshold"}, 'needs the option "threshold"'),
    ],
)
def test_bad_options_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        direct("rebound", set=settings)


@pytest.mark.parametrize("exponent", [1, 1.3, 2, 2.5, 7.01])
def test_a_power_law_is_right_without_the_librarys_power(exponent):
    for kw in (-1, 0, 0.01, 3, 12345.6):
        assert PowerLaw(exponent, 2)(kw) == pytest.approx(2 * max(kw, 0) ** exponent, rel=1e-13)


@pytest.mark.parametrize(("impatience", "start_h"), [(0.01, 22), (0.03, 12)])
def test_the_example_home_waits_if_that_is_worth_it(impatience, start_h):
    own = {"name": str(ROOT / "agents/patient.py"), "impatience": impatience}
    scenario = trace(
        ("a", "x", 12, 1, 2, 30), tariff={"price": {"06:00": 0.3, "22:00": 0.1}}, home_policy=own
    )
    assert starts(direct(scenario)) == {"a": start_h}


def test_the_example_quotes_spread_the_cars():
    results = direct(cars(10), policy=str(ROOT / "agents/crowding.py"))
    assert results["load.peak_kw"] == pytest.approx(11, abs=1e-3)
