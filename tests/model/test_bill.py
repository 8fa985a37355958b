"""Every part of a tariff against a plain calculation, a quarter of an hour at a time."""

import math
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from cases import trace

from peakshift.control.charges import running_charges
from peakshift.model.bill import Bill
from peakshift.model.itemised_bill import ItemisedBill
from peakshift.model.series import StepSeries
from peakshift.results.display.bill_lines import lines_table
from peakshift.results.homes.meters import Meters
from peakshift.scenario.load import load_scenario

QUARTER_US = 900_000_000
PARTS = ("energy", "export", "demand", "fixed", "tax", "total")
STARTS = [
    ("2019-03-29 17:15", "Europe/Oslo"),  # the clocks go forward at a month's end, and Easter follows
    ("2019-10-26 00:00", "Europe/Oslo"),  # they go back, and Christmas follows
    ("2020-02-28 12:00", "Europe/Oslo"),  # a leap day
    ("2019-12-24 06:45", "Europe/Oslo"),
    ("2019-10-31 22:30", "America/New_York"),
    ("2019-09-06 09:00", "America/Santiago"),  # the clocks skip a midnight
    ("2019-04-05 09:00", "America/Santiago"),  # they go back at a midnight
]
# Norway's, from the start of 2019 to the end of May 2020.
HOLIDAYS = {
    *(date(2019, *day) for day in [(1, 1), (4, 18), (4, 19), (4, 21), (4, 22), (5, 1), (5, 17), (5, 30)]),
    *(date(2019, *day) for day in [(6, 9), (6, 10), (12, 25), (12, 26)]),
    *(
        date(2020, *day)
        for day in [(1, 1), (4, 9), (4, 10), (4, 12), (4, 13), (5, 1), (5, 17), (5, 21), (5, 31)]
    ),
}
# Each setting as it is written, and what it means.
HOURS = {"06:00-22:00": range(6, 22), "22:00-03:00": [22, 23, 0, 1, 2], "2am-3am, 5pm-8pm": [2, 17, 18, 19]}
DAYS = {
    "weekdays": lambda day: day.weekday() < 5,
    "workdays": lambda day: day.weekday() < 5 and day not in HOLIDAYS,
    "weekend, holidays": lambda day: day.weekday() >= 5 or day in HOLIDAYS,
    "sat-mon": lambda day: day.weekday() in (5, 6, 0),
}
MONTHS = {"nov-mar": [11, 12, 1, 2, 3], "apr-oct": range(4, 11), "jan, apr, 9, dec": [1, 4, 9, 12]}


def some(random, **choices):
    return {key: random.choice(list(each)) for key, each in choices.items() if random.random() < 0.5}


def draw_charge(random):
    period = random.choice(["month", "month", "month", "week", "day"])
    charge = {"period": period, "interval": f"{random.choice([15, 30, 60])}min"}
    charge |= random.choice([{"rate": 6}, {"tiers": {0: 9, 4: 3, 8: 12}}, {"steps": {0: 10, 3: 25, 11: 90}}])
    charge |= some(random, hours=HOURS, days=DAYS, months=MONTHS)
    charge |= some(random, peaks=[2, 3]) if period != "day" else {}
    if period == "month" and random.random() < 0.6:
        ratchet = {"share": 0.8, "lookback": random.choice([1, 2, 11])}
        charge["ratchet"] = ratchet | some(random, months=MONTHS, earlier_peak=[9, 20])
    return charge


def draw_tariff(random):
    prices = [
        {"price": 0.3},
        {"price": -0.1},
        {"tiers": {0: 0.1, 400: 0.2}},
        {"tiers": {0: 0.3, 90: 0.2, 900: 0.1}},
    ]
    periods = [
        {
            "hours": random.choice(list(HOURS)),
            **some(random, days=DAYS, months=MONTHS),
            **random.choice(prices),
        },
        {"days": random.choice(["weekdays", "sat-mon"]), **random.choice(prices)},
        random.choice(prices),
    ]
    return {
        "holidays": "NO",
        "price": [{"periods": periods}, {"daily": [1, 2, 3], "unit": "ct/kWh", "exchange_rate": 9.85}],
        "export_price": {"periods": [{"price": 0.05, "days": "workdays"}, {"price": 0.01}]},
        "demand_charge": [draw_charge(random) for _ in range(random.randint(1, 3))],
        "fixed": [f"{random.randint(1, 90)}/{period}" for period in random.sample(list(NAMED), 2)],
        "tax": random.choice([0, 0.25]),
    } | some(random, minimum=["900/month", "40/day", "9000/year"])


NAMED = {
    "year": lambda moment: moment.year,
    "month": lambda moment: 12 * moment.year + moment.month - 1,
    "week": lambda moment: (moment.toordinal() - 1) // 7,
    "day": lambda moment: moment.toordinal(),
}


def applies(window, moment):
    return (
        moment.hour in HOURS.get(window.get("hours"), range(24))
        and DAYS.get(window.get("days"), bool)(moment.date())
        and moment.month in MONTHS.get(window.get("months"), range(13))
    )


def by_tiers(tiers, quantity, width=1):
    ends = [*(start * width for start in tiers), math.inf]
    return sum(rate * max(0, min(quantity, ends[n + 1]) - ends[n]) for n, rate in enumerate(tiers.values()))


class Plain:
    def __init__(self, tariff, start, loads_kw):
        self.tariff, self.loads_kw, self.zone = tariff, loads_kw, start.tzinfo
        origin = start.astimezone(UTC)
        self.moments = [
            (origin + n * timedelta(minutes=15)).astimezone(self.zone) for n in range(len(loads_kw))
        ]

    def days_of(self, period, moment):
        near = (moment.date() + timedelta(n) for n in range(-366, 367))
        return [day for day in near if NAMED[period](day) == NAMED[period](moment)]

    def shares(self, period):
        """Each period's first moment in the run, and how much of the period the run covers."""
        within = defaultdict(list)
        for moment in self.moments:
            within[NAMED[period](moment)].append(moment)
        for name, moments in within.items():
            days = self.days_of(period, moments[0])
            first, stop = (
                datetime(*day.timetuple()[:3], tzinfo=self.zone) for day in (days[0], days[-1] + timedelta(1))
            )
            yield name, moments[0], 900 * len(moments) / (stop.timestamp() - first.timestamp())

    def energy_and_export(self):
        periods, energy, export = self.tariff["price"][0]["periods"], 0, 0
        imports = defaultdict(lambda: [0] * len(periods))
        for moment, kw in zip(self.moments, self.loads_kw, strict=True):
            first = next(n for n, period in enumerate(periods) if applies(period, moment))
            imports[NAMED["month"](moment)][first] += max(kw, 0) / 4
            energy += max(kw, 0) / 4 * (moment.hour // 8 + 1) / 100 * 9.85
            export += min(kw, 0) / 4 * (0.05 if DAYS["workdays"](moment.date()) else 0.01)
        for month, _, share in self.shares("month"):
            total = sum(imports[month])
            for period, kwh in zip(periods, imports[month], strict=True):
                energy += kwh and kwh / total * by_tiers(
                    period.get("tiers") or {0: period["price"]}, total, share
                )
        return energy, export

    def demand(self, charge):
        """Each period's charge."""
        minutes, period, means = int(charge["interval"][:2]), charge["period"], defaultdict(float)
        for moment, kw in zip(self.moments, self.loads_kw, strict=True):
            if applies(charge, moment):
                interval = int(moment.timestamp()) // (60 * minutes)
                means[NAMED[period](moment), moment.date(), interval] += max(kw, 0) * 15 / minutes
        days_kw, measured, ratchet = defaultdict(lambda: defaultdict(float)), {}, charge.get("ratchet")
        for (name, day, _), kw in means.items():
            days_kw[name][day] = max(days_kw[name][day], kw)
        for name, moment, share in self.shares(period):
            highest = sorted(days_kw[name].values())[-charge.get("peaks", 1) :]
            kw = measured[name] = sum(highest) / max(len(highest), 1)
            for month in range(name - ratchet["lookback"], name) if ratchet else ():
                if month % 12 + 1 in MONTHS.get(ratchet.get("months"), range(13)):
                    kw = max(kw, ratchet["share"] * measured.get(month, ratchet.get("earlier_peak", 0)))
            hours = (
                datetime(*day.timetuple()[:3], hour)
                for day in self.days_of(period, moment)
                for hour in range(24)
            )
            if "steps" not in charge:
                whole = by_tiers(charge.get("tiers") or {0: charge["rate"]}, kw)
            else:
                whole = max(amount for start, amount in charge["steps"].items() if start <= kw + 1e-9)
            yield share * whole * any(applies(charge, hour) for hour in hours)

    def charges(self):
        energy, export = self.energy_and_export()
        demand = sum(sum(self.demand(charge)) for charge in self.tariff["demand_charge"])
        stated = (each.split("/") for each in self.tariff["fixed"])
        fixed = sum(int(amount) * share for amount, period in stated for _, _, share in self.shares(period))
        return np.array([energy, export, demand, fixed])

    def top_up(self, amount, period):
        """Each month's or year's charges are those of the run up to its end, less those up to its start."""
        names = [NAMED["year" if period == "year" else "month"](moment) for moment in self.moments]
        lacks, tax = [0], self.tariff["tax"]
        for stop in (n for n in range(1, len(names) + 1) if names[n - 1 : n] != names[n : n + 1]):
            so_far = Plain(self.tariff, self.moments[0], self.loads_kw[:stop])
            least = int(amount) * sum(share for _, _, share in so_far.shares(period))
            lacks.append(least - so_far.charges() @ [1, 1 / (1 + tax), 1, 1])
        return np.diff(lacks).clip(0).sum()

    def bill(self):
        energy, export, demand, fixed = self.charges()
        if "minimum" in self.tariff:
            fixed += self.top_up(*self.tariff["minimum"].split("/"))
        tax = self.tariff["tax"] * (energy + demand + fixed)
        return [energy, export, demand, fixed, tax, energy + export + demand + fixed + tax]


@pytest.fixture(params=[*range(7), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7, 42))])
def case(request):
    """A tariff, the changes of a load, the run's end, and the plain calculation."""
    random, (start, zone) = Random(request.param), STARTS[request.param % len(STARTS)]
    count, settings, loads_kw = random.choice([30, 300, 1000, 7000]), draw_tariff(random), []
    while len(loads_kw) < count:
        level_kw = random.choice([-2, 0, 0.4, 3, 11, 14]) / random.choice([1, 1 + len(loads_kw) // 1500 * 3])
        loads_kw += [round(level_kw, 3)] * random.choice([1, 1, 2, 7, 150])
    scenario = trace(("a", "h", 0, 1, 1, count / 4), start=start, timezone=zone, tariff=settings)
    plain = Plain(settings, datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)), loads_kw[:count])
    loads_mw = np.rint(np.array(plain.loads_kw) * 1e6).astype(np.int64)
    changes = np.flatnonzero(np.diff(loads_mw, prepend=-1))
    return load_scenario(scenario).tariff, changes * QUARTER_US, loads_mw[changes], count * QUARTER_US, plain


def test_every_way_to_a_bill_matches_a_plain_calculation(case):
    tariff, times_us, loads_mw, end_us, plain = case
    expected = plain.bill()
    itemised, stepwise, taxed = ItemisedBill(tariff), Bill(tariff), Bill(tariff.with_tax)
    for chunk in filter(len, np.array_split(np.arange(len(times_us)), 5)):
        itemised.extend(times_us[chunk], loads_mw[chunk])
    summary = itemised.summary(end_us)
    assert [summary[part] for part in PARTS] == pytest.approx(expected, rel=1e-9, abs=1e-8)
    lines = [sum(line["amount"] for line in summary["lines"] if line["part"] == part) for part in PARTS[:-1]]
    assert lines == pytest.approx(expected[:-1], rel=1e-9, abs=1e-8)
    assert sum(period["charge"] for period in summary["periods"]) == pytest.approx(summary["demand"])

    for change in zip(times_us.tolist(), loads_mw.tolist(), strict=True):
        stepwise.change(*change)
    taxed.extend(times_us, loads_mw)
    assert [stepwise.total(end_us), taxed.total(end_us)] == pytest.approx([expected[-1]] * 2, rel=1e-9)

    # The second of three homes has the load. No home answers for the site's peak before the run.
    homes = Meters([(StepSeries(), 3)], tariff)
    homes.add(np.ones(len(times_us), np.int64), times_us, np.diff(loads_mw, prepend=0))
    homes.settle(end_us // 3)
    homes.close(end_us)
    for charge in plain.tariff["demand_charge"]:
        charge.get("ratchet", {}).pop("earlier_peak", None)
    assert homes.bill[1] == pytest.approx(plain.bill()[-1], rel=1e-9)


def test_the_lines_as_shown_can_be_checked_by_hand_and_add_up_to_the_cent(case):
    tariff, times_us, loads_mw, end_us, _ = case
    bill = ItemisedBill(tariff)
    bill.extend(times_us, loads_mw)
    titles, (*rows, total) = lines_table({"bill": bill.summary(end_us)}, most=40)

    def read(cell):
        return float(cell.split()[0].replace(",", "").rstrip("%")) / (100 if cell.endswith("%") else 1)

    assert sum(round(100 * read(row[-1])) for row in rows) == round(100 * read(total[-1]))
    for line in (dict(zip(titles, row, strict=True)) for row in rows if row[2]):
        by_hand = read(line["Quantity"]) * read(line["Rate"]) * read(line.get("Proration") or "1")
        assert by_hand == pytest.approx(read(line["Amount"]), abs=0.01)


def test_a_policy_is_told_the_charges_that_the_bill_would_have_if_the_run_ended_now(case):
    tariff, times_us, loads_mw, end_us, plain = case
    # On the last whole hour, when no interval is open.
    now_us = end_us - QUARTER_US * (plain.moments[-1].minute // 15 + 1)
    past = times_us < now_us
    running, bill = running_charges(tariff), Bill(tariff.with_tax)
    for change in zip(times_us[past].tolist(), loads_mw[past].tolist(), strict=True):
        running.note(*change)
    bill.extend(np.append(times_us[past], now_us), np.append(loads_mw[past], 0))
    periods = bill.summary(now_us + 1)["periods"]
    for peak, charge in zip(running.peaks, tariff.demand_charges, strict=True):
        peak._horizon_us = now_us + 1
        told = peak.outlook(now_us, now_us).periods[0]
        own = [each for each in periods if each["name"] == charge.name and each["start_h"] >= told.start_h]
        assert told.scale(told.peak_kw) == pytest.approx(own[0]["charge"] if own else 0)
    if running.tiers is not None:
        month = NAMED["month"](plain.moments[now_us // QUARTER_US])
        so_far = zip(plain.moments[: now_us // QUARTER_US], plain.loads_kw, strict=False)
        imported_kwh = sum(max(kw, 0) / 4 for moment, kw in so_far if NAMED["month"](moment) == month)
        assert running.tiers.outlook(now_us, now_us)[0].imported_kwh == pytest.approx(imported_kwh)
