"""What each point of a sweep buys, and the run without it against which it pays back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from peakshift.model.errors import InputError
from peakshift.results.payback import Purchase
from peakshift.scenario.load import load_scenario
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.tariff.investment import Asset
from peakshift.studies.batch import Case
from peakshift.studies.workers.package import Blobs, Variant, pack

_NONE: dict[Asset, Any] = {"battery": {"capacity": 0, "power": 0}, "solar": 0}


class _Holding(NamedTuple):
    asset: Asset
    size: float  # kWh or kW, over all the homes of a group
    settings: object


def with_purchases(cases: list[Case], variants: Sequence[Variant | None], blobs: Blobs) -> list[Case]:
    """The cases with their purchases, and after them each run without one that is no case already.

    The batteries and solar that the sweep varies are bought. If it varies none that has a price, all are.
    """
    held = {at: _holdings(variant.scenario) for at, variant in enumerate(variants) if variant is not None}
    keys = {key for each in held.values() for key in each}
    varied = {
        key
        for key in keys
        if _differ([each[key].settings if key in each else None for each in held.values()])
    }
    cases, references = list(cases), dict[str, int]()
    bought = {
        at: {key: each[key] for key in sorted(varied or keys) if key in each} for at, each in held.items()
    }
    for at in sorted(bought, key=lambda at: any(each.size for each in bought[at].values())):
        variant = variants[at]
        if not keys or variant is None or (prices := variant.scenario.settings.investment) is None:
            continue
        sized = [each for each in bought[at].values() if each.size]
        without = pack(replace(variant, scenario=_without(variant.scenario, bought[at])), blobs)
        against = references.setdefault(repr(without), len(cases) if sized else at)
        if against == len(cases):
            cases.append(Case({}, without, is_listed=False))
        cost = sum(each.size * prices.prices()[each.asset].price.amount for each in sized)
        years = min(filter(None, (prices.years(each.asset) for each in sized)), default=None)
        assets = tuple(sorted({each.asset for each in sized}))
        cases[at] = replace(cases[at], purchase=Purchase(assets, cost, years, against if sized else at))
    return cases


def _differ(settings: list[object]) -> bool:
    return any(each != settings[0] for each in settings)


def _holdings(scenario: Scenario) -> dict[str, _Holding]:
    """The batteries and solar that have a price, by the keys of their settings."""
    settings, found = scenario.settings, {}
    priced = settings.investment.prices() if settings.investment else {}
    solar_kw = -scenario.site_base.parts[-1].span[0] if settings.solar else 0.0
    owners = [("", 1, settings.battery, settings.solar, solar_kw)]
    for index, group in enumerate(settings.homes):
        solar_kw = -scenario.homes[group.names()[0]].solar.span[0] if group.solar and group.size else 0.0
        owners.append((f"homes.{index}.", group.size, group.battery, group.solar, solar_kw))
    for owner, count, battery, solar, solar_kw in owners:
        if battery and "battery" in priced:
            found[f"{owner}battery"] = _Holding("battery", count * battery.capacity, battery)
        if solar and "solar" in priced:
            found[f"{owner}solar"] = _Holding("solar", count * (solar.peak or max(solar_kw, 0)), solar)
    return found


def _without(scenario: Scenario, bought: dict[str, _Holding]) -> Scenario:
    changes = {key: _NONE[each.asset] for key, each in bought.items()} | {"investment": None}
    if scenario.settings.start is None and (start := scenario.calendar.start) is not None:
        changes |= {
            "start": start.isoformat(),
            "timezone": scenario.calendar.zone,
        }  # a solar file may have set it
    try:
        return load_scenario(scenario, overrides=changes)
    except InputError as error:
        raise InputError(
            f"investment: the scenario must also run without {', '.join(bought)}. {error}"
        ) from None
