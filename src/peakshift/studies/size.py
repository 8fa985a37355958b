"""Finds the least limit on the site at which a policy serves its demands in time."""

import math
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Real
from pathlib import Path
from time import monotonic
from typing import Any

from peakshift.analysis.policy_setup import check_policy, prepare
from peakshift.analysis.prepared import Tell
from peakshift.analysis.trial import measure
from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.results.display.measures import value_at
from peakshift.results.folder import FORMAT, Results, check_folder, failed_write, new_folder, write_summary
from peakshift.results.versions import versions
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.policy import PolicyGiven, python_policy
from peakshift.scenario.scenario import Scenario
from peakshift.studies.batch import TABLE_NAME
from peakshift.studies.battery_use import runs_batteries
from peakshift.studies.workers.package import digest

_STEPS_PER_KW = 10
_CHARTED = 8  # limits, beside those of the search
_MOST_CHECKS, _CHECKED_DEMANDS = 100, 50_000  # for the limits that the search stepped over
_HEADING = ("format", "kind", "scenario", "seed")
_COLUMNS = {
    "on_time_share": "demands.on_time_share",
    "unserved_kwh": "demands.unserved_kwh",
    "missed_deadline": "demands.missed_deadline",
    "over_kwh": "limit.over_kwh",
    "peak_kw": "load.peak_kw",
    "fingerprint": "fingerprint",
}


def size(
    scenario: Source,
    *,
    policy: PolicyGiven = "llf",
    serve: float | str = 1.0,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Find the least limit on the site, to 0.1 kW, that a policy keeps while it serves the demands in time.

    The summary has that `limit_kw`, the least with foresight as `floor_kw`, and the peak with no scheduling
    as `baseline_kw`. `limit_kw` is None if no limit is enough. `.runs` has a row for each limit tried.

    - `serve`: the share of the energy to serve in time, as 0.99 or "99%".
    - `policy`, `set`, `seed`, `out`: as for `run`.

    Raises InputError before anything runs.
    """
    return Sizing(scenario, policy, serve, set, seed).run(out)


class Sizing:
    """Limits are counted in steps."""

    def __init__(
        self,
        source: Source,
        policy: PolicyGiven,
        serve: float | str,
        overrides: Sequence[str] | Mapping[str, Any],
        seed: int | None,
    ) -> None:
        self._share = _read_share(serve)
        given = load_scenario(source, policy=policy, overrides=overrides, seed=seed)
        self.scenario = _with_empty_batteries(given)
        self._own = python_policy(policy)
        if self.scenario.policy.name == "remote":
            raise InputError(
                f"{self.scenario.policy.place()}: a remote policy needs a broker, and these runs have none. "
                "Name its file in place of remote."
            )
        if self._own is None:
            check_policy(self.scenario)
        self._runs: dict[int, dict[str, Any]] = {}

    def run(self, out: str | os.PathLike[str] | None, tell: Tell = lambda _: None) -> Results:
        from peakshift.analysis.planning.foresight import Foresight  # Numba is slow to import
        from peakshift.analysis.planning.known_demands import SOLVERS

        if out is not None:
            check_folder(Path(out))
        began, scenario = monotonic(), self.scenario
        foresight = Foresight(scenario)
        tell(f"Sizing {scenario.name}.")
        floor_kw = foresight.floor_kw(self._share)
        lowest = math.ceil((floor_kw or 0) * _STEPS_PER_KW * (1 - 1e-7))
        found, is_least = self._search(lowest)
        top = found if found is not None else max(self._runs)
        first, last = min(lowest or top, top) // 2, max(top + 1, round(1.2 * top))
        charted = {first + (last - first) * point // (_CHARTED - 1) for point in range(_CHARTED)}
        if enough := [steps for steps in sorted(charted) if self._is_enough(steps)]:
            found = min(enough[0], top) if found is not None else enough[0]
        points = [
            {"limit_kw": steps / _STEPS_PER_KW, "enough": self._is_enough(steps)}
            | {name: value_at(summary, key) for name, key in _COLUMNS.items()}
            for steps, summary in sorted(self._runs.items())
        ]
        curve = {steps / _STEPS_PER_KW: foresight.served(steps / _STEPS_PER_KW) for steps in charted}
        curve |= {} if floor_kw is None else {floor_kw: foresight.served(floor_kw + 1e-6)}
        at_limit = self._runs[top if found is None else found]
        summary = {
            "format": FORMAT,
            "kind": "sizing",
            "complete": True,
            "error": None,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "policy": {"name": scenario.policy.name, "options": scenario.policy.options},
            "serve": self._share,
            "limit_kw": None if found is None else found / _STEPS_PER_KW,
            "floor_kw": floor_kw,
            "baseline_kw": at_limit["baseline"]["peak_kw"],
            "points": points,
            "foresight": [
                {"limit_kw": kw, "on_time_share": share}
                for kw, share in sorted(curve.items())
                if share is not None
            ],
            "notes": self._findings(at_limit, foresight.most_served, foresight.is_reachable, is_least),
            "fingerprint": digest(
                repr([(each["limit_kw"], each["fingerprint"]) for each in points]).encode()
            ),
            "timing": {"wall_s": monotonic() - began},
            "versions": versions(*SOLVERS),
        }
        return _save(summary, scenario if found is None else self._limited(found), out)

    def _search(self, lowest: int) -> tuple[int | None, bool]:
        """A limit that is enough, and whether no lower one is. A policy may do worse under a higher limit."""
        short, found, stride = lowest - 1, lowest, 1
        while not self._is_enough(found):
            summary = self._runs[found]
            if found / _STEPS_PER_KW > 2 * max(summary["load"]["peak_kw"], summary["baseline"]["peak_kw"]):
                return None, True
            short, found, stride = found, found + stride, 2 * stride
        while found - short > 1:
            middle = (short + found) // 2
            short, found = (short, middle) if self._is_enough(middle) else (middle, found)
        checks = min(_MOST_CHECKS, _CHECKED_DEMANDS // max(1, self._runs[found]["demands"]["requested"]))
        untried = [steps for steps in range(found - 1, lowest - 1, -1) if steps not in self._runs]
        return min([found, *filter(self._is_enough, untried[:checks])]), len(untried) <= checks

    def _is_enough(self, steps: int) -> bool:
        if steps not in self._runs:
            prepared = prepare(self._limited(steps), own=deepcopy(self._own))
            self._runs[steps] = run_to_end(lambda: measure(prepared.scenario.inputs(), prepared.policy))
        demands = self._runs[steps]["demands"]
        served = (
            not demands["missed_deadline"] if self._share == 1 else demands["on_time_share"] >= self._share
        )
        return bool(served and not self._runs[steps]["limit"]["over_h"])

    def _limited(self, steps: int) -> Scenario:
        return load_scenario(self.scenario, overrides={"limit": steps / _STEPS_PER_KW})

    def _findings(
        self, run: Mapping[str, Any], most_served: float | None, is_reachable: bool, is_least: bool
    ) -> list[str]:
        scenario, battery = self.scenario, run.get("battery")
        has_limit = scenario.settings.limit is not None
        remarks = {
            "The scenario's own limit on the site is set aside. Those of its circuits hold.": has_limit,
            f"The circuits' limits let at most {most_served or 0:.2%} be served, whatever the site's.": (
                most_served is not None and most_served < self._share
            ),
            "The scenario is too large for some of the figures with foresight.": most_served is None,
            "Foresight is given leave to slow and pause every demand that can wait. Some here allow less, so "
            "its figures are bounds.": not is_reachable,
            "Not every lower limit was tried, and a policy may do better under a lower one.": not is_least,
            "The batteries start empty, so all that they give has come through the connection.": battery,
            "This policy leaves the batteries idle, and foresight uses them. Try --policy llf.": (
                battery and not runs_batteries(scenario.policy.name, limited=True)
            ),
            "The answer is for this seed's demands. Try other seeds, and allow a margin.": any(
                group.appliances for group in scenario.settings.homes
            ),
        }
        return [*(() if has_limit else scenario.notes), *(text for text, holds in remarks.items() if holds)]


def _with_empty_batteries(scenario: Scenario) -> Scenario:
    """A first charge would stand in for the connection, and nothing would have to refill it."""
    settings = scenario.settings
    batteries = {f"homes[{index}].battery": group.battery for index, group in enumerate(settings.homes)}
    batteries["battery"] = settings.battery
    return load_scenario(scenario, overrides={f"{key}.initial": 0 for key, each in batteries.items() if each})


def _read_share(serve: object) -> float:
    try:
        if isinstance(serve, str):
            text = serve.strip()
            share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        else:
            share = float(serve) if isinstance(serve, Real) and not isinstance(serve, bool) else math.nan
    except ValueError:
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(
            f'--serve is "{shorten(str(serve))}". Give a share above 0 and up to 100%, as in 99%.'
        )
    return share


def _save(summary: dict[str, Any], scenario: Scenario, out: str | os.PathLike[str] | None) -> Results:
    from peakshift.results.charts.sizing import sizing_chart

    folder, scratch = new_folder(out)
    rows = [summary["points"][0], *(point.values() for point in summary["points"])]
    try:
        scenario.save(folder)
        (folder / TABLE_NAME).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        sizing_chart(summary, "plot").save(folder)
        write_summary(folder, summary)
    except OSError as error:
        raise failed_write(folder, {key: summary[key] for key in _HEADING}, error) from error
    return Results(summary, folder, scratch)
