"""Random rates in the form of the Utility Rate Database, billed here and by NREL's System Advisor Model."""

import json
from copy import deepcopy
from pathlib import Path
from random import Random

import numpy as np
import pytest
from cases import trace

from peakshift.model.itemised_bill import ItemisedBill
from peakshift.scenario.load import load_scenario

QUARTERS, QUARTER_US = 365 * 96, 900_000_000


def tiers(random, rate, sizes, **more):
    ends = sorted(random.sample(sizes, random.choice([0, 0, 1, 2])))
    return [
        {"rate": round(random.uniform(0, rate), 5), "adj": random.choice([0, rate / 20]), **more, **end}
        for end in [*({"max": end} for end in ends), {}]
    ]


def repriced(random, rate, like):
    """SAM needs all the periods of a month to have tiers of the same sizes."""
    return [tier | {"rate": round(random.uniform(0, rate), 5)} for tier in like]


def schedules(random, prefix, count):
    def day():
        first, second = sorted(random.sample(range(1, 24), 2))
        runs = (first, second - first, 24 - second)
        return [period for hours in runs for period in [random.randrange(count)] * hours]

    summer, schedule = range(random.randint(3, 5), random.randint(7, 10)), {}
    for kind in ("weekday", "weekend"):
        seasons = day(), day()
        schedule[f"{prefix}{kind}schedule"] = [list(seasons[month in summer]) for month in range(12)]
    return schedule


def draw_rate(random, exports):
    unit = random.choice(["kWh", "kWh daily"])
    first = tiers(random, 0.3, [40, 150, 400] if "daily" in unit else [900, 4000, 12000], unit=unit)
    energy = [repriced(random, 0.3, first[-1 if exports else 0 :]) for _ in range(random.randint(1, 4))]
    rate = {"energyratestructure": energy, **schedules(random, "energy", len(energy))}
    rate |= {"fixedchargefirstmeter": 120, "fixedchargeunits": random.choice(["$/month", "$/year"])}
    if exports:
        rate["dgrules"] = "Net Billing Instantaneous"
        for (tier,) in energy:
            tier["sell"] = round(random.uniform(0, 0.1), 4)
    if random.random() < 0.7:
        rate["flatdemandstructure"] = [tiers(random, 20, [10, 30, 60]) for _ in range(2)]
        rate["flatdemandmonths"] = [random.randrange(2) for _ in range(12)]
    if random.random() < 0.6:
        first = tiers(random, 20, [10, 30, 60])
        rate["demandratestructure"] = [repriced(random, 20, first) for _ in range(3)]
        rate |= schedules(random, "demand", 3)
    elif "flatdemandstructure" in rate:
        rate |= {"lookbackpercent": 0.8, "lookbackrange": random.choice([2, 11])}
        rate["lookbackmonths"] = random.choice([[True] * 12, [5 <= month <= 8 for month in range(12)]])
    if random.random() < 0.5:
        # SAM counts a month in credit as 0 towards a yearly minimum, and so bills less than that minimum.
        minimum, unit = random.choice([(1500, "$/month"), (20_000, "$/year")][: 1 if exports else 2])
        rate |= {"mincharge": minimum, "minchargeunits": unit}
        rate["fixedchargeunits"] = unit  # SAM spreads a yearly charge in twelfths, and not by the days
    return rate


def by_sam(rate, loads_kw):
    """Each month's energy, demand, and fixed charges with what a minimum adds."""
    from PySAM import Utilityrate5
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = Utilityrate5.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(deepcopy(rate)))
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    if (
        "lookbackpercent" in rate
    ):  # the converter leaves out the month's own peak, and marks every month alike
        shares = [[80 * is_marked, 1] for is_marked in rate["lookbackmonths"]]
        model.ElectricityRates.ur_billing_demand_lookback_percentages = shares
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (-loads_kw).clip(0).tolist(), "degradation": [0]})
    model.Load.load = loads_kw.clip(0).tolist()
    model.execute()
    found = {key: np.array(value) for key, value in model.Outputs.export().items() if "monthly" in key}
    demand = found["year1_monthly_dc_fixed_with_system"] + found["year1_monthly_dc_tou_with_system"]
    fixed = found["year1_monthly_fixed_with_system"] + found["year1_monthly_minimum_with_system"]
    return found["year1_monthly_utility_bill_w_sys"] - demand - fixed, demand, fixed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_a_years_bills_are_those_of_the_system_advisor_model(seed):
    random, exports = Random(seed), seed % 5 == 0
    rate = draw_rate(random, exports)
    Path("rate.json").write_text(json.dumps({"items": [rate]}))
    # SAM's year begins on a Monday and has no leap day or clock change, as 2018 with no time zone.
    tariff = load_scenario(
        trace(("a", "h", 0, 1, 1, 8760), start="2018-01-01", tariff={"urdb": "rate.json"})
    ).tariff
    draws = np.random.default_rng(seed)
    loads_kw = (
        draws.exponential(1, QUARTERS) * draws.uniform(1, 12, 20).repeat(QUARTERS // 20) - 3 * exports
    ).round(3)

    bill = ItemisedBill(tariff)
    bill.extend(np.arange(QUARTERS) * QUARTER_US, np.rint(loads_kw * 1e6).astype(np.int64))
    lines = bill.summary(QUARTERS * QUARTER_US)["lines"]
    starts_h = sorted({line["start_h"] for line in lines})

    def by_month(*parts):
        own = [line for line in lines if line["part"] in parts]
        return [sum(line["amount"] for line in own if line["start_h"] == start_h) for start_h in starts_h]

    energy, demand, fixed = by_sam(rate, loads_kw)
    assert by_month("energy", "export") == pytest.approx(energy, rel=1e-6)
    assert by_month("demand") == pytest.approx(demand, rel=1e-6)
    assert sum(by_month("fixed")) == pytest.approx(fixed.sum(), rel=1e-6)
