"""Limits and circuits as `check` understood them: in figures, and in words."""

from collections import Counter
from typing import Any

from peakshift.model.site.limits import Limits
from peakshift.model.text import counted
from peakshift.model.units import MW_PER_KW

_MOST_SHOWN = 12  # circuits


def limit_facts(limits: Limits | None, horizon_us: int) -> dict[str, Any]:
    """The limits are those up to the horizon. A circuit's homes include those of the circuits within it."""
    if limits is None:
        return {"limit": None, "circuits": []}
    homes = Counter(index for place in limits.places.values() for index in limits.path(place))
    spans = []
    for circuit in limits.circuits:
        limits_kw = circuit.limit.between(0, max(horizon_us, 1))[1] / MW_PER_KW
        spans.append({"min_kw": float(limits_kw.min()), "max_kw": float(limits_kw.max())})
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
    return {"limit": spans[0] if limits.circuits[0].limit else None, "circuits": circuits}


def limit_rows(facts: dict[str, Any]) -> dict[str, str]:
    circuits = facts["circuits"]
    names = {each["name"] for each in circuits}
    rows = {"Limit": _span(facts["limit"]) if facts["limit"] else ""}
    for each in circuits[:_MOST_SHOWN]:
        within = f", within {each['parent']}" if each["parent"] in names else ""
        rows[f"Circuit {each['name']}"] = f"{_span(each)}, {counted(each['homes'], 'home')}{within}"
    if len(circuits) > _MOST_SHOWN:
        rows["Other circuits"] = f"{len(circuits) - _MOST_SHOWN:,}"
    return rows


def _span(found: dict[str, float]) -> str:
    return " to ".join(f"{kw:,.6g} kW" for kw in dict.fromkeys((found["min_kw"], found["max_kw"])))
