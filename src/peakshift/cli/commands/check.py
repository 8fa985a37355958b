"""`peakshift check`."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from peakshift.cli import options
from peakshift.model.units import MW_PER_KW, US_PER_H

if TYPE_CHECKING:
    from peakshift.model.site.call import Call
    from peakshift.model.site.home import HomePolicy
    from peakshift.model.site.thermal import ThermalSpec

_MOST_LINES = 6
_TOLD = {
    "all": "the true deadline and energy, on arrival",
    "stated": "what drivers state, which may be wrong",
    "nothing": "nothing of the deadline or the energy",
}


def check(
    source: options.ScenarioSource,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Check a scenario, its trace and its policy, without running."""
    from peakshift.analysis.policy_setup import check_policy
    from peakshift.cli.output.circuits import describe_supply, limit_facts, limit_rows
    from peakshift.cli.output.tariff import tariff_facts, tariff_rows
    from peakshift.cli.output.terminal import console, describe_policy, facts, say
    from peakshift.model.demand import told_in_a_word
    from peakshift.model.text import counted
    from peakshift.results.figures.batteries import battery_outline
    from peakshift.scenario.load import load_scenario

    scenario = load_scenario(source, policy=policy, overrides=overrides or (), seed=seed)
    check_policy(scenario)
    homes = list(scenario.home_names())
    start = scenario.calendar.start
    ends_mw = [end for _, mw in scenario.base.steps(scenario.horizon_us) for end in (mw.min(), mw.max())]
    base_kw = [int(pick(ends_mw)) / MW_PER_KW for pick in (min, max) if ends_mw]
    outdoors_c = scenario.outdoors.temperatures_c(scenario.horizon_us) if scenario.outdoors else None
    understood: dict[str, Any] = {
        "format": 1,
        "valid": True,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "horizon_h": scenario.horizon_us / US_PER_H,
        "warmup_h": scenario.warmup_us / US_PER_H,
        "start": None if start is None else start.isoformat(),
        "timezone": scenario.calendar.zone,
        "base_load": {"min_kw": base_kw[0], "max_kw": base_kw[1]} if base_kw else None,
        "supply": None if scenario.supply is None else asdict(scenario.supply),
        **limit_facts(scenario.limits, scenario.export_limit, scenario.horizon_us),
        "tariff": scenario.tariff and tariff_facts(scenario.tariff, scenario.horizon_us),
        "policy": {"name": scenario.policy.name, "options": dict(scenario.policy.options)},
        "homes": len(homes),
        "home_policies": _home_policies(kind.policy for kind in scenario.homes.values()),
        "batteries": len(scenario.batteries),
        "battery": battery_outline(scenario.batteries) if scenario.batteries else None,
        "thermals": len(scenario.thermals),
        "outdoor_temperature": None
        if outdoors_c is None
        else {"min_c": min(outdoors_c), "max_c": max(outdoors_c)},
        "calls": len(scenario.calls),
        "expected_demands": scenario.expected_demands(),
        "told": told_in_a_word(scenario.told),
        "history": len(scenario.history),
        "notes": list(scenario.notes),
    }
    if not as_json:
        warmup = f", of which {understood['warmup_h']:,g} h is warm-up" if scenario.warmup_us else ""
        solar = ", with solar taken off" if scenario.solar else ""
        shown = homes if len(homes) <= 4 else [*homes[:2], "...", homes[-1]]
        rows: dict[str, str | list[str] | None] = {
            "Name": scenario.name,
            "Seed": str(scenario.seed),
            "Start": str(scenario.calendar),
            "Horizon": f"{understood['horizon_h']:,g} h{warmup}",
            "Homes": f"{len(homes):,} ({', '.join(shown)})",
            "Deciding": "; ".join(
                f"{each['homes']:,} of {len(homes):,} homes, by "
                + describe_policy(each["name"], each["options"])
                for each in understood["home_policies"]
            ),
            "Demands": f"{understood['expected_demands']:,.0f} expected",
            "Told": "; for some, ".join(_TOLD[told] for told in _TOLD if told in scenario.told),
            "History": counted(len(scenario.history), "earlier session") if scenario.history else "",
            "Base load": " to ".join(f"{kw:,.6g} kW" for kw in dict.fromkeys(base_kw)) + solar,
            "Batteries": understood["battery"]
            and f"{understood['batteries']:,}, holding {understood['battery']['start_kwh']:,.6g} "
            f"of {understood['battery']['capacity_kwh']:,.6g} kWh at the start",
            "Thermals": _first_few(_thermals(scenario.thermals)),
            "Outdoors": " to ".join(f"{each:.4g} °C" for each in sorted({min(outdoors_c), max(outdoors_c)}))
            if outdoors_c
            else "",
            "Supply": describe_supply(scenario.supply) if scenario.supply else "",
            **limit_rows(understood),
            "Calls": _first_few([*map(_call, scenario.calls)]),
            **(tariff_rows(scenario.tariff, scenario.horizon_us) if scenario.tariff else {}),
            "Investment": scenario.settings.investment.in_words() if scenario.settings.investment else "",
            "Policy": describe_policy(**understood["policy"]),
        }
        lines = [
            (f"  {label}" * (index == 0), line)
            for label, value in rows.items()
            for index, line in enumerate([value] if isinstance(value, str) else value or ())
            if line
        ]
        say(f"{source} is valid.", "bold green", stderr=False)
        console().print(facts(lines))
        for note in scenario.notes:
            say(note, "bold", label="Note:", stderr=False)
    return understood


def _first_few(lines: list[str]) -> list[str]:
    return lines[:_MOST_LINES] + ["..."] * (len(lines) > _MOST_LINES)


def _thermals(specs: Iterable["ThermalSpec"]) -> list[str]:
    """With the time constants, in which a slip in a unit shows."""
    alike: dict[str, list[float]] = {}
    for each in specs:
        verb, (low_c, high_c) = "heating" if each.sign > 0 else "cooling", each.comfort_c
        words = f"{each.appliance}, {verb} to {each.setpoint_c:.3g} °C, within {low_c:.3g} to {high_c:.3g} °C"
        alike.setdefault(words, []).append(each.capacity_kwh_per_k / each.loss_kw_per_k)
    return [
        f"{len(taus_h):,} × {words}; time constant "
        + " to ".join(dict.fromkeys(f"{pick(taus_h):,.1f} h" for pick in (min, max)))
        for words, taus_h in alike.items()
    ]


def _call(call: "Call") -> str:
    return (
        f"{call.limit_mw / MW_PER_KW:,g} kW from {call.start_us / US_PER_H:,g} h to "
        f"{call.end_us / US_PER_H:,g} h, announced at {call.announced_us / US_PER_H:,g} h"
    )


def _home_policies(policies: Iterable["HomePolicy | None"]) -> list[dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for policy in filter(None, policies):
        entry = {"name": policy.name, "options": dict(policy.options), "homes": 0}
        found.setdefault(repr(policy), entry)["homes"] += 1
    return list(found.values())
