"""A run's load and waits, cut down to what a figure can show without losing a peak."""

from typing import Any

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.site.limits import SITE
from peakshift.results.display.comfort import call_steps
from peakshift.results.display.site import read_limits
from peakshift.results.folder import Results
from peakshift.results.temperatures import temperature_ranges

MOST_STEPS = 2000  # a load with no more is drawn as it is
BINS = 400
DURATION_POINTS = 600


class Steps:
    """A load that holds from each time until the next, and from the last until `end_h`."""

    def __init__(self, times_h: Floats, loads_kw: Floats, end_h: float) -> None:
        edges_h = np.minimum(np.append(times_h, end_h), end_h)
        held = np.diff(edges_h) > 0  # a load held for no time is not a peak
        self.edges_h: Floats = np.append(edges_h[:-1][held], end_h)
        self.loads_kw: Floats = loads_kw[held]

    @classmethod
    def of(cls, table: Any, end_h: float, column: str = "load_kw") -> "Steps":
        return cls(table.time_h.to_numpy(float), table[column].to_numpy(float), end_h)

    def peak_h(self) -> float:
        return float(self.edges_h[self.loads_kw.argmax()])

    def between(self, start_h: float, end_h: float) -> "Steps":
        return Steps(np.maximum(self.edges_h[:-1], start_h), self.loads_kw, min(end_h, self.edges_h[-1]))

    def envelope(self, most_steps: int = MOST_STEPS) -> dict[str, list[float]]:
        """The lowest, mean and highest load in each of some equal spans; or, if few, the steps themselves."""
        few = len(self.loads_kw) <= most_steps
        arrays = (self.edges_h, *[self.loads_kw] * 3) if few else self.in_spans(min(BINS, most_steps))
        names = ("edges_h", "low_kw", "mean_kw", "high_kw")
        return {name: values.tolist() for name, values in zip(names, arrays, strict=True)}

    def in_spans(self, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The edges of so many equal spans, and the lowest, mean and highest load in each."""
        edges_h = np.linspace(self.edges_h[0], self.edges_h[-1], count + 1)
        cuts_h = np.union1d(self.edges_h, edges_h)
        loads_kw = self.loads_kw[np.searchsorted(self.edges_h, cuts_h[:-1], side="right") - 1]
        firsts = np.searchsorted(cuts_h, edges_h[:-1])
        mean = np.add.reduceat(loads_kw * np.diff(cuts_h), firsts) / np.diff(edges_h)
        return edges_h, np.minimum.reduceat(loads_kw, firsts), mean, np.maximum.reduceat(loads_kw, firsts)

    def duration_curve(self) -> dict[str, list[float]]:
        """Loads from the highest down, each with the share of the time spent at or above it."""
        levels_kw, which = np.unique(-self.loads_kw, return_inverse=True)
        hours = np.cumsum(np.bincount(which, np.diff(self.edges_h)))
        shares = hours / hours[-1]
        keep = np.arange(len(shares))
        if len(keep) > DURATION_POINTS:
            # Evenly in both directions, so that the steep ends keep their shape.
            along = np.linspace(0, 1, DURATION_POINTS // 2)
            by_load = np.searchsorted(levels_kw, np.linspace(levels_kw[0], levels_kw[-1], len(along)))
            keep = np.union1d(np.searchsorted(shares, along), by_load)
        return {"share": shares[keep].tolist(), "load_kw": (0.0 - levels_kw[keep]).tolist()}

    def shape(self) -> dict[str, Any] | None:
        return {"load": self.envelope(), "duration": self.duration_curve()} if len(self.loads_kw) else None


def waits_by(demands: Any, column: str, warmup_h: float) -> list[dict[str, Any]]:
    """The waits of each home or appliance, the longest mean first. As in a summary, warm-up is left out."""
    if column not in demands:
        return []
    started = demands[demands.start_h.notna() & (demands.arrival_h >= warmup_h)]
    groups = (started.start_h - started.arrival_h).astype(float).groupby(started[column], sort=False)
    table = groups.agg(count="count", mean_h="mean", min_h="min", max_h="max")
    table = table.assign(q1_h=groups.quantile(0.25), q3_h=groups.quantile(0.75))
    ordered = table.sort_values("mean_h", ascending=False, kind="stable")
    rows: list[dict[str, Any]] = ordered.rename_axis("name").reset_index().to_dict("records")
    return rows


def price_steps(results: Results) -> dict[str, Steps]:
    """The tariff's prices by their names for people. An export price of 0 throughout is left out."""
    if not results.summary.get("bill") or not (end_h := results["time.reached_h"]):
        return {}
    table = results.prices
    names = {"price": "Price"} | ({"export_price": "Export price"} if table.export_price.any() else {})
    return {name: Steps.of(table, end_h, column) for column, name in names.items()}


def limit_steps(results: Results) -> dict[str, Steps]:
    """The site's limit and each circuit's, where there is one."""
    if "limit" not in results.summary or not (end_h := results["time.reached_h"]):
        return {}
    tables = {name: np.array(steps) for name, steps in read_limits(results.folder).items()}
    return {name: Steps(table[:, 0], table[:, 1], end_h) for name, table in tables.items()}


def export_limit_steps(results: Results) -> Steps | None:
    """As the lowest load that it allows, which is negative."""
    if not (results.folder / "export_limit.csv").exists():
        return None
    table = results._table("export_limit.csv")
    return Steps.of(table.assign(load_kw=-table.limit_kw), results["time.reached_h"])


class Charge:
    """The energy in all of a run's batteries. It goes straight from each of these times to the next."""

    def __init__(self, results: Results) -> None:
        table = results._table("batteries.csv")  # each battery's rows are together
        times_h, stored_kwh, names = (table[name].to_numpy() for name in ("time_h", "stored_kwh", "battery"))
        same = names[1:] == names[:-1]
        rates_kw = np.divide(np.diff(stored_kwh), np.diff(times_h), out=np.zeros(len(same)), where=same)
        self._times_h, which = np.unique(np.append(times_h, results["time.reached_h"]), return_inverse=True)
        total_kw = np.bincount(which, np.diff(rates_kw, prepend=0, append=[0, 0])).cumsum()
        gains_kwh = np.append(0, total_kw[:-1] * np.diff(self._times_h))
        self._stored_kwh = results["battery.start_kwh"] + gains_kwh.cumsum()

    def curve(self, start_h: float = 0, end_h: float = np.inf) -> dict[str, list[float]]:
        """Of many points, it keeps the lowest and highest of each stretch."""
        times_h = np.unique(self._times_h.clip(start_h, end_h))
        stored_kwh = np.interp(times_h, self._times_h, self._stored_kwh)
        kept = np.arange(len(times_h))
        if len(kept) > MOST_STEPS:
            inner_h = np.linspace(times_h[0], times_h[-1], BINS + 1)[1:-1]
            stretches = np.split(kept, times_h.searchsorted(inner_h))
            ends = [
                at[pick(stored_kwh[at])] for at in stretches if len(at) for pick in (np.argmin, np.argmax)
            ]
            kept = np.union1d(ends, kept[[0, -1]])
        return {"time_h": times_h[kept].tolist(), "stored_kwh": stored_kwh[kept].tolist()}


def profile_of(results: Results, groups: int) -> dict[str, Any]:
    time = results["time"]
    waits = {by: waits_by(results.demands, by, time["warmup_h"]) for by in ("appliance", "home")}
    # Otherwise the load of `default` is the baseline.
    apart = results["network"] or {"limit", "deciding"} & results.summary.keys()
    baseline = Steps.of(results.baseline, time["reached_h"]).shape() if apart else None
    limit = limit_steps(results).get(SITE)
    return {
        "shape": Steps.of(results.load, time["reached_h"]).shape(),
        "baseline": baseline,
        "prices": {name: steps.envelope() for name, steps in price_steps(results).items()},
        **({"limit": limit.envelope()} if limit else {}),
        **({"stored": Charge(results).curve()} if "battery" in results.summary else {}),
        **({"temperatures": temperature_ranges(results)} if "comfort" in results.summary else {}),
        **({"calls": call_steps(results.summary)} if "calls" in results.summary else {}),
        "waits": {by: {row["name"]: row["mean_h"] for row in rows[:groups]} for by, rows in waits.items()},
    }
