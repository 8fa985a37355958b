"""Rates from the Utility Rate Database: what is billed, and what is refused by name."""

import json
import shutil
from pathlib import Path

import pytest
from cases import run, trace

import peakshift
from peakshift import InputError
from peakshift.scenario.load import load_scenario

AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
RATE = {
    "label": "a1",
    "name": "Afternoons",
    "energyratestructure": [[{"rate": 0.1, "unit": "kWh"}], [{"rate": 0.2, "adj": 0.05, "unit": "kWh"}]],
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 31}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 62,
    "fixedchargeunits": "$/month",
    "startdate": 1514764800,
    "peakkwcapacitymin": 20,
}
DUMPED = {
    "_id": {"$oid": "a1"},
    "rateName": "Afternoons",
    "effectiveDate": {"$date": 1514764800000},
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RATE["energyratestructure"]],
    "energyWeekdaySched": AFTERNOONS,
    "energyWeekendSched": RATE["energyweekendschedule"],
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": "31"}]}],
    "flatDemandMonths": [0] * 12,
    "fixedChargeFirstMeter": 2,
    "fixedChargeUnits": "$/day",
    "demandMin": 20,
}
TIMED = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 9}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": AFTERNOONS,
}


def site(content=RATE, urdb="rate.json", more=None, encoding="utf-8", **tariff):
    """4 kW from 11:00 to 13:00 on Wednesday 4 July, in a run of that day."""
    Path("rate.json").write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return trace(("a", "h", 11, 2, 4, 24), start="2018-07-04", tariff={"urdb": urdb, **tariff}, **more or {})


def parts(scenario):
    bill = run(scenario, broker="direct")["bill"]
    return pytest.approx([bill[part] for part in ("energy", "demand", "fixed")])


@pytest.mark.parametrize(
    ("name", "energy", "demand", "monthly"),
    [("sce-gs2-tou-b", 1196.679813, 3293.455104, 259.2), ("entergy-pst", 470.177663, 2347.255691, 468.6)],
)
def test_two_real_rates_give_the_charges_of_the_system_advisor_model(
    shared_data, name, energy, demand, monthly
):
    tariff = {"urdb": shared_data / f"as-published/urdb-{name}.json"}
    scenario = {"demands": shared_data / "norway-november-2019.csv", "start": "2018-07-01", "tariff": tariff}
    results = run(scenario, broker="direct")
    assert (results["bill.energy"], results["bill.demand"]) == pytest.approx((energy, demand), abs=1e-6)
    assert results["bill.fixed"] == pytest.approx(monthly * results["time.reached_h"] / 744)
    assert results["bill.currency"] == "USD"


@pytest.mark.parametrize(
    "options",
    [
        {"content": RATE},
        {"content": {"items": [RATE]}, "encoding": "utf-16"},
        {"content": [DUMPED], "encoding": "utf-8-sig"},
        {"content": RATE | {"fixedchargefirstmeter": None, "fixedmonthlycharge": 62}},
        {"content": RATE | {"mincharge": 62, "minchargeunits": "$/month", "annualmincharge": 744}},
        {"content": RATE | {"coincidentratestructure": [[{"rate": 0}]], "demandratchetpercentage": [0] * 12}},
        {"content": RATE | {"usenetmetering": True, "lookbackmonths": [False] * 12, "fixedchargeeaaddl": 5}},
        {"content": {"items": [{"label": "b2"}, RATE]}, "urdb": {"file": "rate.json", "label": "a1"}},
        {"content": [{"name": "Other"}, DUMPED], "urdb": {"file": "rate.json", "label": "afternoons"}},
        {"content": RATE | {"mindemand": 20.0, "maxenergy": 500, "energytoulabels": ["Off", "12-6pm"]}},
        {"content": RATE | {"mincharge": 0, "minchargeunits": "$/kW"}},
        {"content": json.dumps(json.dumps({"items": [RATE]}))},
        {
            "content": RATE | {"flatdemandunit": "kVA"},
            "urdb": {"file": "rate.json", "without": "flatdemandunit"},
        },
        {"content": RATE | {"mincharge": 999}, "urdb": {"file": "rate.json", "without": "minCharge"}},
    ],
)
def test_a_rate_gives_one_bill_however_it_was_downloaded(options):
    assert parts(site(**options)) == [4 * 0.1 + 4 * 0.25, 4, 2]


def test_fuel_adjustments_holidays_and_further_settings_add_to_a_rate():
    fuel = {"fueladjustmentsmonthly": [0] * 6 + [0.01] * 6}
    assert parts(site(RATE | fuel)) == [1.4 + 8 * 0.01, 4, 2]
    assert parts(site(holidays="US")) == [8 * 0.1, 4, 2]
    assert parts(site(price=0.5, demand_charge={"rate": 1, "period": "day"}, fixed="3/day")) == [5.4, 8, 5]


@pytest.mark.parametrize(
    "minimum",
    [
        {"mincharge": 10, "minchargeunits": "$/day"},
        {"minmonthlycharge": 310, "annualmincharge": 365},
        {"minmonthlycharge": 279, "annualmincharge": 3650},
    ],
)
def test_a_bill_is_made_up_to_the_highest_minimum_charge(minimum):
    assert parts(site(RATE | minimum)) == [1.4, 4, 10 - 5.4]


def test_a_ratchet_counts_the_peaks_of_the_marked_months_alone():
    rate = RATE | {"lookbackpercent": 0.5, "lookbackrange": 0, "lookbackmonths": [0] * 6 + [1] + [0] * 5}
    days = [("june", "h", 0, 1, 20, 1), ("july", "h", 48, 1, 8, 49)]
    scenario = trace(*days, start="2018-06-30", horizon="33d", tariff=site(rate)["tariff"])
    assert [each["billed_kw"] for each in run(scenario, broker="direct")["bill.periods"]] == [20, 8, 4]


def test_a_ratchet_with_no_demand_charge_is_not_refused():
    assert parts(site(RATE | {"flatdemandstructure": [], "demandratchetpercentage": [0.8] * 12})) == [
        1.4,
        0,
        2,
    ]


def tiers(*sizes, **more):
    return {"energyratestructure": [[{"rate": 0.1, "max": size, **more}, {"rate": 0.2}] for size in sizes]}


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincidentratestructure, a charge on the load at"),
        ({"demandreactivepowercharge": 0.5}, "demandreactivepowercharge"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        ({"flatdemandunit": "kVA", "demandunits": "kVA"}, "flatdemandunit, demand in kVA"),
        (TIMED | {"demandrateunit": "kW daily"}, "demandrateunit is kW daily"),
        ({"flatdemandstructure": [[{"rate": 1, "adj": -2}]]}, "a demand charge below 0"),
        ({"demandwindow": 25}, "demandwindow, an interval of 25 min"),
        ({"lookbackpercent": 0.8}, "lookbackpercent, a ratchet that lacks"),
        (TIMED | {"lookbackpercent": 0.8, "lookbackrange": 11}, "which demand charges it is for"),
        (tiers(200, 200, unit="kWh/kW"), "energyratestructure, tiers in kWh/kW"),
        (tiers(200, 300), "tiers whose sizes differ"),
        (tiers(200, 200, surcharge=0.01), 'a tier with "surcharge"'),
        ({"stormrider": "$2.50"}, "stormrider, which is not a known key"),
    ],
)
def test_a_part_that_is_not_modelled_is_refused_by_name_and_can_be_left_out(more, named):
    with pytest.raises(InputError, match=f"tariff.urdb .*not modelled: .*{named}") as refusal:
        load_scenario(site(RATE | more))
    without = str(refusal.value).partition("without: [")[2].removesuffix("]}.").split(", ")
    notes = load_scenario(site(RATE | more, {"file": "rate.json", "without": without})).notes
    assert f"tariff.urdb: The bill leaves out the rate's {', '.join(without)}." in notes


@pytest.mark.parametrize("rule", [{"usenetmetering": True}, {"dgrules": "Buy All Sell All"}])
def test_a_site_that_generates_must_say_what_exports_earn_under_a_rule_that_is_not_modelled(rule):
    with pytest.raises(InputError, match=f"pays for exports by {next(iter(rule))}"):
        load_scenario(site(RATE | rule, more={"solar": 1}))
    results = run(site(RATE | rule, more={"solar": 1}, export_price=0.05))
    assert results["bill.export"] == pytest.approx(-22 * 0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"content": {"items": [RATE, DUMPED]}}, r"has 2 rates, and none is chosen.* a1 \(Afternoons\)"),
        ({"urdb": {"file": "rate.json", "label": "b2"}}, 'no rate with the label or name "b2"'),
        ({"urdb": {"file": "rate.json", "without": "mincharge"}}, 'has no key "mincharge" to leave out'),
        ({"urdb": "other.json"}, "which is not a file"),
        ({"content": "<html>"}, "rate.json: this is not valid JSON"),
        ({"content": {"items": []}}, "holds no rate"),
        ({"content": {"error": {"code": "API_KEY_MISSING"}}}, "the database's error.*API_KEY_MISSING"),
        ({"content": {"label": "a1", "name": "Minimal"}}, "no prices or charges.*detail=full"),
        ({"content": RATE | {"energyweekdayschedule": [[2] * 24] * 12}}, "names period 2, .* only 0 to 1"),
        ({"content": RATE | {"energyweekendschedule": None}}, "energyweekendschedule must say which period"),
        ({"content": RATE | {"flatdemandstructure": [[{"rate": "n/a1"}, {"rate": 1}]]}}, "must be a number"),
        ({"content": RATE | {"flatdemandstructure": [[{"rate": None, "adj": 1}]]}}, "rate is empty"),
        ({"content": RATE | tiers(None, None)}, "tiers out of order"),
        ({"currency": "EUR"}, "tariff.urdb is in USD, but tariff.currency is in EUR"),
    ],
)
def test_a_bad_rate_file_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        load_scenario(site(**options))


@pytest.mark.slow
def test_the_rate_travels_with_a_saved_run_and_a_study():
    results = run(site())
    study = peakshift.sweep(site(), {"tariff.tax": [0, 0.5]}, jobs=1)
    assert study.runs["bill.total"].tolist() == pytest.approx([7.4, 11.1])
    shutil.copytree(results.folder, "moved")
    Path("rate.json").unlink()
    assert run("moved")["bill"] == results["bill"]


@pytest.mark.parametrize(
    ("rate", "note"),
    [
        (RATE | {"servicetype": "Delivery"}, "for delivery only. Give the supplier's charges"),
        (RATE | {"servicetype": "Energy"}, "for energy only. Give the network's charges"),
        (RATE | {"energyratestructure": None}, "has no price for energy"),
    ],
)
def test_a_rate_that_is_only_part_of_a_bill_says_so(rate, note):
    assert note in " ".join(load_scenario(site(rate)).notes)
    assert "The rate" not in " ".join(load_scenario(site(RATE | {"servicetype": "Bundled"})).notes)


def test_a_rate_inside_another_document_is_not_called_a_part_to_leave_out():
    with pytest.raises(InputError, match="save it by itself"):
        load_scenario(site({"ElectricTariff": {"urdb_response": RATE}}))
