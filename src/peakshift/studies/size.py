"""Finds the least limit on the site that serves its demands in time, and what knowing more would save."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from peakshift.analysis.policy_setup import check_policy
from peakshift.analysis.prepared import Tell
from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.results.display.measures import value_at
from peakshift.results.display.phases import unbalance
from peakshift.results.folder import FORMAT, Results, check_folder, failed_write, new_folder, write_summary
from peakshift.results.versions import versions
from peakshift.scenario.load import Source, load_scenario, with_default_told
from peakshift.scenario.policy import PolicyGiven, python_policy
from peakshift.scenario.scenario import Scenario
from peakshift.studies.batch import TABLE_NAME
from peakshift.studies.sizing.growth import growth_warnings
from peakshift.studies.sizing.notes import sizing_notes
from peakshift.studies.sizing.search import LimitSearch, Trial
from peakshift.studies.sizing.trials import Connection
from peakshift.studies.workers.package import digest

if TYPE_CHECKING:
    from peakshift.analysis.planning.foresight import Foresight

_SHARES = (1.0, 0.999, 0.99)
_SEARCHES = {"limit": "under the policy", "learned": "under llf, told nothing", "told": "under llf, told all"}
_FUSES_A = (
    *(6, 10, 13, 16, 20, 25, 32, 35, 40, 50, 63, 80),
    *(100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250),
)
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
    policy: PolicyGiven | None = None,
    serve: float | str = 1.0,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Find the least limit on the site, to 0.1 kW, that a policy keeps while it serves the demands in time.

    Adjustable demands are taken as told nothing, unless the scenario says `told`. The summary has that
    `limit_kw`, which is None if no limit is enough. Beside it are `learned_kw` for `llf` told nothing,
    `told_kw` for `llf` told all, `floor_kw` with foresight, and `baseline_kw`, the peak with no scheduling.
    With a `supply` the limits are whole amperes, and it has `limit_a` and `fuse_a` too. `table` has the same
    for all, 99.9% and 99% of the energy, and `.runs` a row for each limit tried. With houses, a limit must
    also leave none less comfortable than no limit does, and `floor_kw` is None.

    - `policy`: as for `run`. By default `fair`, or `llf` if the controller is told all.
    - `serve`: the share of the energy to serve in time, as 0.99 or "99%".
    - `set`, `seed`, `out`: as for `run`.

    Raises InputError before anything runs.
    """
    return Sizing(scenario, policy, serve, set, seed).run(out)


class Sizing:
    def __init__(
        self,
        source: Source,
        policy: PolicyGiven | None,
        serve: float | str,
        overrides: Sequence[str] | Mapping[str, Any],
        seed: int | None,
    ) -> None:
        self._share = _read_share(serve)
        given = _as_a_site_has_it(
            load_scenario(source, policy=policy or "llf", overrides=overrides, seed=seed)
        )
        if policy is None and given.told != {"all"} and given.policy.name == "llf":
            given = load_scenario(given, policy="fair")
        self.scenario, own = given, python_policy(policy)
        if given.policy.name == "remote":
            raise InputError(
                f"{given.policy.place()}: a remote policy needs a broker, and these runs have none. "
                "Name its file in place of remote."
            )
        if own is None:
            check_policy(given)
        self._connection = Connection(given)
        self._searches = self._connection.searches(own)

    def run(self, out: str | os.PathLike[str] | None, tell: Tell = lambda _: None) -> Results:
        from peakshift.analysis.planning.foresight import Foresight  # Numba is slow to import
        from peakshift.analysis.planning.known_demands import SOLVERS

        if out is not None:
            check_folder(Path(out))
        began, scenario, connection, main = (
            monotonic(),
            self.scenario,
            self._connection,
            self._searches["limit"],
        )
        tell(f"Sizing {scenario.name}.")
        foresight = None if scenario.thermals else Foresight(connection.unlimited())
        floors_kw, lowest = self._floors(foresight)
        first = max(connection.steps_for(0), min(lowest.values()) * 4 // 5)  # where the chart begins
        is_least = self._search(first, lowest, tell)
        table = [self._row(share, lowest[share], floors_kw[share]) for share in reversed(floors_kw)]
        found = main.least(self._share, lowest[self._share])
        at_limit = main.at(max(main.trials) if found is None else found).summary
        points = self._points(main)
        curves = {
            name: self._points(each, first) for name, each in self._searches.items() if each is not main
        }
        asked = next(row for row in table if row["serve"] == self._share)
        floors = [key for key in asked if key.startswith("floor_")]
        is_grown = scenario.settings.demands is not None and scenario.settings.demands.grow > 1
        summary = {
            "format": FORMAT,
            "kind": "sizing",
            "complete": True,
            "error": None,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "policy": {"name": scenario.policy.name, "options": scenario.policy.options},
            "told": at_limit["told"],
            "time": {key: at_limit["time"][key] for key in ("horizon_h", "start", "timezone")},
            **({"thermals": len(scenario.thermals)} if scenario.thermals else {}),
            **asked,
            "baseline_kw": at_limit["baseline"]["peak_kw"],
            **_baseline_a(at_limit),
            "table": table,
            "points": points,
            "curves": curves,
            "foresight": [
                {key.replace("floor", "limit"): row[key] for key in floors} | {"on_time_share": row["serve"]}
                for row in reversed(table)
                if all(row[key] is not None for key in floors)
            ],
            "warnings": [*unbalance(at_limit), *([] if is_grown else growth_warnings(scenario.trace))],
            "notes": sizing_notes(
                scenario,
                at_limit,
                foresight,
                self._share,
                connection.least_a,
                is_found=found is not None,
                is_least=is_least,
            ),
            "fingerprint": digest(
                repr([(each["limit_kw"], each["fingerprint"]) for each in points]).encode()
            ),
            "timing": {"wall_s": monotonic() - began},
            "versions": versions(*SOLVERS),
        }
        return _save(summary, scenario if found is None else connection.limited(found), out)

    def _floors(self, foresight: "Foresight | None") -> tuple[dict[float, float | None], dict[float, int]]:
        """For each share: the least limit with foresight, and the steps at which a search starts."""
        connection, shares = self._connection, sorted({*_SHARES, self._share})
        if foresight is None:
            mean_kw = max(0.0, min(each.unlimited.mean_kw for each in self._searches.values()))
            return dict.fromkeys(shares), {share: connection.steps_for(share * mean_kw) for share in shares}
        floors_kw = {share: foresight.floor_kw(share) for share in shares}
        lowest = {share: connection.steps_for(kw or 0) for share, kw in floors_kw.items()}
        for share, steps in lowest.items():
            if self.scenario.supply and floors_kw[share] is not None:  # it took the phases to be even
                lowest[share] = connection.floor_a(share, steps, self._searches["told"].least(share, steps))
                floors_kw[share] = connection.kw(lowest[share])
        return floors_kw, lowest

    def _search(self, first: int, lowest: Mapping[float, int], tell: Tell) -> bool:
        """Makes the runs, from the lowest share up. False if a limit under the answer was left untried."""
        for name, search in self._searches.items():
            tell(f"Searching for the least limit {_SEARCHES[name]}.")
            for share, steps in lowest.items():
                search.least(share, steps)
            search.at(first)
        main = self._searches["limit"]
        found = main.least(self._share, lowest[self._share])
        return found is None or main.try_skipped(found, lowest[self._share])

    def _row(self, share: float, lowest: int, floor_kw: float | None) -> dict[str, Any]:
        """Each way of running the site, with the limit that it needs to serve this share."""
        connection = self._connection
        found = {name: search.least(share, lowest) for name, search in self._searches.items()}
        short = {
            name: _who(self._searches[name].at(steps)) for name, steps in found.items() if steps is not None
        }
        row: dict[str, Any] = {"serve": share, "limit_kw": None, "learned_kw": None, "told_kw": None}
        row |= {f"{name}_kw": connection.kw(steps) for name, steps in found.items() if steps is not None}
        row["floor_kw"] = floor_kw
        if self.scenario.supply is not None:
            row |= {f"{name}_a": found.get(name) for name in ("limit", "learned", "told")}
            row["floor_a"] = None if floor_kw is None else lowest
            row["fuse_a"] = next((fuse for fuse in _FUSES_A if fuse >= (row["limit_a"] or math.inf)), None)
        return row | {"short": short}

    def _points(self, search: LimitSearch, first: int = 0) -> list[dict[str, Any]]:
        return [
            {"limit_kw": self._connection.kw(steps)}
            | ({} if self.scenario.supply is None else {"limit_a": steps})
            | {"enough": trial.serves(self._share)}
            | {name: value_at(trial.summary, key) for name, key in _COLUMNS.items()}
            | (
                {"less_comfortable": trial.less_comfortable, "keeps_up": trial.keeps_up}
                if trial.unlimited
                else {}
            )
            for steps, trial in sorted(search.trials.items())
            if steps >= first
        ]


def _baseline_a(run: Mapping[str, Any]) -> dict[str, float]:
    """The highest current on any phase with no scheduling, if there is a supply."""
    phases = run["baseline"].get("phases")
    return {"baseline_a": max(each["peak_a"] for each in phases.values())} if phases else {}


def _who(trial: Trial) -> dict[str, Any]:
    """How many demands are short or late, and the kWh that each home lacks, the most first."""
    homes = sorted(trial.unserved_kwh.items(), key=lambda home: -home[1])
    return {"demands": trial.summary["demands"]["missed_deadline"], "homes": dict(homes)}


def _as_a_site_has_it(scenario: Scenario) -> Scenario:
    """Chargers are told nothing. Batteries are empty, or a first charge would stand in for the limit."""
    settings = scenario.settings
    batteries = {f"homes[{index}].battery": group.battery for index, group in enumerate(settings.homes)}
    batteries["battery"] = settings.battery
    emptied = load_scenario(
        scenario, overrides={f"{key}.initial": 0 for key, each in batteries.items() if each}
    )
    return with_default_told(emptied, "nothing")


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
