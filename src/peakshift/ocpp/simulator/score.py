"""What the cars were given, and the most that they drew under each limit, by the chargers' own record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakshift.model.demand import DemandSpec
from peakshift.model.site.limits import Limits, Row
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.ocpp.simulator.session import Session

_SHORT_FROM_KWH = 0.001


def score_cars(
    cars: Sequence[DemandSpec], sessions: Sequence[Session], zero_us: int, now_us: int
) -> dict[str, Any]:
    """`cars` are all that were due by now, whether or not they found a free connector."""
    rows: list[dict[str, Any]] = [
        {
            "car": each.demand.id,
            "charger": each.demand.home,
            "connector": each.connector,
            "transaction": each.transaction,
            "plugged_h": (each.plugged_us - zero_us) / US_PER_H,
            "first_current_h": next(
                ((at_us - zero_us) / US_PER_H for at_us, mw, _ in each.draws if mw), None
            ),
            "started": each.began_us is not None,
            "left": each.demand.deadline_us <= now_us,
            "refused": each.is_refused,
            "asked_kwh": _asked_kwh(each.demand),
            "delivered_kwh": (each.meter_wh(now_us) - each.meter_start_wh) / 1000,
        }
        for each in sorted(sessions, key=lambda each: (each.plugged_us, each.demand.id))
    ]
    return {
        "cars": {
            "arrived": len(cars),
            "missed": len(cars) - len(sessions),
            "refused": sum(each.is_refused for each in sessions),
            "short": sum(
                row["asked_kwh"] - row["delivered_kwh"] > _SHORT_FROM_KWH for row in rows if row["left"]
            ),
            "plugged_in": sum(not row["left"] for row in rows),
        },
        "asked_kwh": round(sum(map(_asked_kwh, cars)), 3),
        "delivered_kwh": round(sum(row["delivered_kwh"] for row in rows), 3),
        "sessions": rows,
    }


def score_limits(
    limits: Limits | None, sessions: Sequence[Session], zero_us: int, from_us: int, until_us: int
) -> list[dict[str, Any]]:
    """A row for each limit in kW, and for each phase of a limit in amperes. Loads include the base load.

    `zero_us` is the scenario's start, on the chargers' clock.
    """
    if limits is None or limits.supply is None:
        return []
    changes: dict[Row, list[tuple[int, int]]] = {row: [(from_us - zero_us, 0)] for row in limits.rows}
    for session in sessions:
        place, before = limits.places.get(session.demand.home, 0), list[tuple[Row, int]]()
        for at_us, power_mw, phases in session.draws:
            loads = [(row, power_mw * weight) for row, weight in limits.weights(place, phases)]
            for row, change in (*loads, *((row, -load) for row, load in before)):
                changes[row].append((at_us - zero_us, change))
            before = loads
    scores = []
    for row, listed in changes.items():
        unit = limits.supply.per_ampere if row.phase else MW_PER_KW
        score = _against_limit(row, sorted(listed), max(until_us, from_us + 1) - zero_us, unit)
        # A limit in amperes implies one in kW, which says nothing more while it is kept.
        if row.phase or not limits.circuits[row.place].current or score["over_s"]:
            name = limits.circuits[row.place].name
            scores.append({"circuit": name, "phase": row.phase, "unit": "A" if row.phase else "kW", **score})
    return scores


def _against_limit(row: Row, changes: list[tuple[int, int]], until_us: int, unit: int) -> dict[str, float]:
    changes_us, steps = np.array(changes, np.int64).T
    own_us = [series.between(int(changes_us[0]), until_us)[0] for series in (row.limit, row.base)]
    times_us = np.unique(np.concatenate([changes_us, *own_us]))
    cars = np.cumsum(steps)[changes_us.searchsorted(times_us, "right") - 1]
    load, limit = cars + row.base.at(times_us), row.limit.at(times_us)
    is_over = (load > limit) & (cars > 0)  # no server can help a base load that alone is too high
    tightest = np.argmax(load - limit)
    return {
        "peak": round(load.max() / unit, 2),
        "tightest_load": round(load[tightest] / unit, 2),
        "tightest_limit": round(limit[tightest] / unit, 2),
        "tightest_h": times_us[tightest] / US_PER_H,
        "over_s": np.diff(times_us, append=until_us)[is_over].sum() / 1e6,
    }


def _asked_kwh(car: DemandSpec) -> float:
    return car.power_mw * car.duration_us / (MW_PER_KW * US_PER_H)
