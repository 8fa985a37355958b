"""What must hold in any mix of features. A few seeds run by default, and any others by asking:

    PEAKSHIFT_SEEDS=0-999 pytest tests/test_mixed.py

`python tests/mixed.py SEED` prints the scenario of a seed that fails.
"""

import json
import os
import re
from functools import lru_cache
from pathlib import Path
from random import Random

import mixed
import pytest
from cases import trace

import peakshift
from peakshift import InputError
from peakshift.cli.main import main
from peakshift.emulation.observer import RunObserver
from peakshift.gym import Env
from peakshift.model.series import StepSeries, lowest
from peakshift.model.units import to_us
from peakshift.ocpp.launch import ServeOptions, launch
from peakshift.ocpp.records.folder import write_folder
from peakshift.ocpp.records.store import Session
from peakshift.policies.paper import Default
from peakshift.results.display.messages import in_words
from peakshift.scenario.load import load_scenario
from peakshift.studies.workers.package import unpack
from peakshift.studies.workers.worker import perform

FIRST, _, LAST = os.environ.get("PEAKSHIFT_SEEDS", "3-5").partition("-")
KEPT = {
    516: "a car has 83 µs of slack",
    663: "a battery's wish and the grants chase each other",
    862: "a taper flattens the load",
}
SEEDS = sorted({*range(int(FIRST), int(LAST or FIRST) + 1), *KEPT})
POLICIES = [*mixed.POLICIES, "etp,threshold=5", "quote", "broadcast"]
PRICE_POLICIES = ["cheapest", "mpc", "price-threshold,threshold=0.15"]
ROUNDING = 1e-5  # powers are whole milliwatts, and times whole microseconds


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    """Its scope makes all the tests of one seed follow one another, so that they can share its runs."""
    return request.param


@pytest.fixture(autouse=True)
def quick_studies(seed, monkeypatch, tmp_path_factory):
    """They run in this process, since starting a worker takes longer than all of a seed's runs."""

    def run_here(jobs, blobs, processes):
        for number, job in jobs.items():
            folder = tmp_path_factory.mktemp("job") / "package"
            unpack(job.package, blobs, folder)
            yield number, perform(job, folder)

    monkeypatch.setattr("peakshift.studies.execution.run_here", run_here)
    if not is_drawn(seed):
        monkeypatch.setattr("peakshift.results.charts.drawing.Chart.files", lambda _: {})


def run(settings, **options):
    return peakshift.run(settings, **{"broker": "memory" if "network" in settings else "direct", **options})


def policies_for(settings):
    return POLICIES + PRICE_POLICIES * ("tariff" in settings)


@lru_cache(maxsize=1)
def every_policys_run(seed):
    settings = mixed.scenario(seed)
    return {policy: run(settings, policy=policy).summary for policy in policies_for(settings)}


def is_refused_a_limit(settings):
    return "network" in settings and any("battery" in home for home in settings["homes"])


def in_time(summary):
    return summary["demands"].get("on_time_share", 1.0)


def discomfort(summary):
    return summary.get("comfort", {}).get("unserved_kwh", 0.0)


def over_limits_kwh(summary):
    limits = [summary.get("limit") or {}, *(summary.get("circuits") or {}).values()]
    return sum(each.get("over_kwh") or 0 for each in limits)


def shares_above_all(figures, path=""):
    """The dotted keys of the shares that exceed 100%."""
    if isinstance(figures, dict | list):
        parts = figures.items() if isinstance(figures, dict) else enumerate(figures)
        return [found for key, part in parts for found in shares_above_all(part, f"{path}.{key}")]
    is_share = "share" in path and isinstance(figures, float) and not path.endswith("ci95")
    return [(path, figures)] if is_share and figures > 1 + 1e-9 else []


def is_drawn(seed):
    """Drawing takes longer than all else, so one seed in 50 has reports and plots."""
    return seed % 50 == 0


def sometimes_report(results, seed):
    if is_drawn(seed):
        assert 'id="answer"' in peakshift.report(results, "report.html").read_text(encoding="utf-8")


def test_check_accepts_it(seed, capfd):
    Path("mixed.yaml").write_text(json.dumps(mixed.scenario(seed)))
    with pytest.raises(SystemExit) as stop:
        main(["check", "mixed.yaml"])
    assert stop.value.code == 0 and "is valid" in capfd.readouterr().out


def test_a_run_has_one_fingerprint_with_messages_and_without(seed):
    settings = mixed.scenario(seed)
    results = run(settings, broker="memory", optimum=True)
    assert results.complete and shares_above_all(results.summary) == []
    assert results.fingerprint == every_policys_run(seed)[settings["policy"]]["fingerprint"]
    if "network" in settings:
        with pytest.raises(InputError, match=r"A modelled network .* needs messages"):
            run(settings, broker="direct")
    sometimes_report(results, seed)


class Recording(Default):
    def on_request(self, demand, grid):
        grid.log("starting", demand=demand)
        grid.record("power_kw", demand.power_kw)
        super().on_request(demand, grid)

    def on_wake(self, grid):
        grid.record(grid.woken_by[0], grid.load_kw)


def test_logging_and_recording_change_no_schedule_and_every_message_has_words(seed):
    settings, lines = mixed.scenario(seed), []
    logged = run(settings, policy=Recording, broker="memory", log=lambda each: lines.append(in_words(each)))
    assert logged.fingerprint == every_policys_run(seed)["default"]["fingerprint"]
    assert logged.summary.get("recorded") == run(settings, policy=Recording).summary.get("recorded")
    assert all(lines) and len(lines) == logged["messages.sent"]


def test_every_policy_ends(seed):
    summaries = every_policys_run(seed)
    assert all(summary["complete"] for summary in summaries.values())
    assert shares_above_all(summaries) == []


def test_no_battery_adds_to_the_solar_that_is_curtailed(seed):
    scenario = load_scenario(mixed.scenario(seed))
    for policy, summary in every_policys_run(seed).items() if scenario.export_limit else ():
        # The base load is highest where solar is curtailed as if nothing else drew any power.
        negated = lowest([scenario.export_limit, StepSeries().plus(scenario.base, -1)])
        most_kwh = -negated.integral(to_us(summary["time"]["reached_h"])) if scenario.base else 0
        assert summary["base_energy_kwh"] <= most_kwh + ROUNDING, policy


def test_only_a_limit_makes_a_house_less_comfortable_than_its_thermostat_does(seed):
    """One that is too small for the weather relies on how warm it is when a cold spell begins."""
    settings = mixed.scenario(seed)
    for policy, summary in every_policys_run(seed).items():
        if "comfort" in summary and not settings.keys() & {"limit", "circuits", "calls"}:
            is_kept = summary["baseline"]["comfort"]["outside_kh"] == 0 and not any(
                "too small" in note for note in summary["notes"]
            )
            assert not is_kept or summary["comfort"]["unserved_kwh"] == 0, policy


@pytest.mark.parametrize("objective", ["cost", "peak", "bill"])
def test_no_policy_beats_a_plan(seed, objective):
    settings = mixed.scenario(seed)
    if objective == "bill" and "tariff" not in settings:
        with pytest.raises(InputError, match="tariff"):
            peakshift.plan(settings, objective=objective)
        return
    results = peakshift.plan(settings, objective=objective)
    plan = results.summary
    assert results.complete and shares_above_all(plan) == []
    for policy, rival in every_policys_run(seed).items():
        if over_limits_kwh(rival) > over_limits_kwh(plan) + ROUNDING:
            continue  # it did not foresee a fixed demand, and gained by breaking a limit
        assert in_time(plan) >= in_time(rival) - ROUNDING, f"{policy} serves more"
        serves_as_well = in_time(rival) >= in_time(plan) - 1e-9 and discomfort(rival) <= discomfort(plan)
        if objective != "peak" and serves_as_well:
            planned, achieved = plan[objective]["adjusted"], rival[objective]["adjusted"]
            allowed = (plan["gap"] + ROUNDING) * abs(planned) + ROUNDING
            assert planned <= achieved + allowed, f"{policy} costs less"
    if objective == "cost":
        sometimes_report(results, seed)


def test_no_sizing_is_under_its_floor(seed):
    settings = mixed.scenario(seed)
    if is_refused_a_limit(settings):
        with pytest.raises(InputError, match="batteries in homes"):
            peakshift.size(settings)
        return
    results = peakshift.size(settings, policy=Random(seed).choice(["llf", "self-consumption"]))
    assert shares_above_all(results.summary) == []
    if results["limit_kw"] is not None and "outdoor_temperature" not in settings:
        assert results["limit_kw"] >= results["floor_kw"] - ROUNDING
    sometimes_report(results, seed)


def test_a_comparison_ranks_the_same_runs(seed):
    settings = mixed.scenario(seed)
    policies = list(dict.fromkeys(["default", "self-consumption", settings["policy"]]))
    results = peakshift.compare(settings, policies, seeds=1)
    assert shares_above_all(results.summary) == []
    fingerprints = {every_policys_run(seed)[policy]["fingerprint"] for policy in policies}
    assert set(results.runs.fingerprint) == fingerprints
    sometimes_report(results, seed)


def test_a_sweep_of_the_limit_ends(seed):
    settings = mixed.scenario(seed)
    if is_refused_a_limit(settings):
        with pytest.raises(InputError, match="batteries in homes"):
            peakshift.sweep(settings, {"limit": [0, 4]})
        return
    results = peakshift.sweep(settings, {"limit": [0, 4]})
    assert (results["runs.completed"], shares_above_all(results.summary)) == (2, [])
    sometimes_report(results, seed)


def test_theory_says_why_its_model_does_not_hold(seed):
    assert peakshift.theory(mixed.scenario(seed))["failed_assumptions"]


def test_an_episodes_rewards_add_up_to_the_adjusted_bill_or_cost(seed):
    try:
        env = Env(mixed.scenario(seed), step="1h")
    except InputError as error:
        assert "no action would do anything" in str(error)
        return
    env.reset(seed=seed)
    env.action_space.seed(seed)
    total, info = 0.0, {}
    while "summary" not in info:
        seen, reward, _, _, info = env.step(env.action_space.sample())
        assert seen in env.observation_space
        total += reward
    summary = info["summary"]
    assert -total == pytest.approx(summary.get("bill", summary["cost"])["adjusted"], abs=ROUNDING)


@pytest.mark.parametrize("draw", [mixed.scenario, mixed.for_serve])
def test_serve_takes_it_up_and_again_or_refuses_a_setting_by_name(seed, draw, tmp_path):
    """At speed, the clock stands still until a charger connects."""
    settings, folder = draw(seed), tmp_path / "site"
    options = ServeOptions(settings, folder, speed=60)
    try:
        with launch(options, RunObserver()) as first:
            name = first.site.served.chargers[0].name
            first.store.keep(Session(1, name, 1, "", to_us(1), 0, energy_wh=2000, end_us=to_us(3)))
            first.store.commit()
    except InputError as error:
        named = re.match(r"scenario: (\w+)", str(error))
        assert (named and named[1] in settings) or "has no charger to serve" in str(error), error
        assert not folder.exists()
        return
    with launch(options, RunObserver()) as again:
        summary = write_folder(folder, again.site.served, again.clock, to_us(40 * 24), {"notes": []})
    assert summary["energy_kwh"] - summary["base_energy_kwh"] == pytest.approx(2, abs=0.01)
    assert len(load_scenario(folder).trace) == 1


def test_demands_that_arrive_together_are_all_served_if_a_plan_serves_them(seed):
    random, rows = Random(seed), []
    for number in range(random.randint(2, 6)):
        duration_h, power_kw = random.choice([0.5, 1, 2.5, 4]), random.choice([2, 3.6, 7.2, 11])
        rows.append(
            (number, f"h{number}", 1, duration_h, power_kw, 1 + duration_h + random.choice([0, 1, 4, 9]))
        )
    settings = trace(*rows, default_kind="adjustable", tariff={"price": mixed.price(random)})
    least_kw = peakshift.plan(settings, objective="peak")["load.peak_kw"]
    settings["limit"] = round(least_kw * random.choice([1, 1.05, 1.5]) + 0.001, 4)
    served = {policy: in_time(run(settings, policy=policy).summary) for policy in policies_for(settings)}
    assert {policy: share for policy, share in served.items() if share < 1 - ROUNDING} == {}
