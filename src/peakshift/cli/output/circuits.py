"""Limits and circuits as `check` understood them: in figures, and in words."""

from collections import Counter
from typing import Any

from peakshift.model.series import StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.site.supply import Supply
from peakshift.model.text import counted

_MOST_SHOWN = 12  # circuits


def limit_facts(limits: Limits | None, export_limit: StepSeries | None, horizon_us: int) -> dict[str, Any]:
    """The limits are those up to the horizon. A circuit's homes include those of the circuits within it."""
    export = {"export_limit": export_limit and _range(export_limit, "kw", horizon_us)}
    if limits is None:
        return {"limit": None, **export, "circuits": []}
    homes = Counter(index for place in limits.places.values() for index in limits.path(place))
    spans = [
        _range(each.limit, "kw", horizon_us) | (_range(each.current, "a", horizon_us) if each.current else {})
        for each in limits.usual_circuits
    ]
    circuits = [
        {
            "name": each.name,
            "parent": limits.circuits[each.parent].name,
            **spans[place],
            "homes": homes[place],
        }
        for place, each in enumerate(limits.circuits)
        if each.parent is not None
    ]
    return {"limit": spans[0] if limits.usual_circuits[0].limit else None, **export, "circuits": circuits}


def _range(series: StepSeries, unit: str, horizon_us: int) -> dict[str, float]:
    values = series.between(0, max(horizon_us, 1))[1] / series.scale
    return {f"min_{unit}": float(values.min()), f"max_{unit}": float(values.max())}


def describe_supply(supply: Supply) -> str:
    if supply.phases == 1:
        return f"one phase of {supply.voltage:g} V"
    between = "line to line, in delta" if supply.wiring == "delta" else "line to neutral"
    return f"three phases of {supply.voltage:g} V, {between}"


def limit_rows(facts: dict[str, Any]) -> dict[str, str]:
    circuits = facts["circuits"]
    names = {each["name"] for each in circuits}
    rows = {"Limit": _span(facts["limit"]) if facts["limit"] else ""}
    if facts["export_limit"]:
        rows["Export limit"] = _span(facts["export_limit"])
    for each in circuits[:_MOST_SHOWN]:
        within = f", within {each['parent']}" if each["parent"] in names else ""
        rows[f"Circuit {each['name']}"] = f"{_span(each)}, {counted(each['homes'], 'home')}{within}"
    if len(circuits) > _MOST_SHOWN:
        rows["Other circuits"] = f"{len(circuits) - _MOST_SHOWN:,}"
    return rows


def _span(found: dict[str, float]) -> str:
    def words(unit: str) -> str:
        ends = dict.fromkeys(found[f"{end}_{unit.lower()}"] for end in ("min", "max"))
        return " to ".join(f"{end:,.6g} {unit}" for end in ends)

    return f"{words('A')} on each phase, and {words('kW')} in all" if "min_a" in found else words("kW")
