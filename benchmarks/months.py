"""The share of the possible saving that `mpc` and `balance` win on the bill, and that `quote` wins on the
cost when every home decides by `cheapest`: in each month of a year, over whole logs, and on utilities' rates.

python benchmarks/months.py FOLDER

The folder holds the files as published: the logs norway-ev-charging.csv and workplace-ev-charging.csv, the
prices nordpool-prices-2019.csv, and the rates urdb-sce-gs2-tou-b.json and urdb-entergy-pst.json.
"""

import sys
from calendar import month_abbr, monthrange
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import peakshift

TOLD_ALL = {"demands.told": "all", "demands.min_power": 0}
RATES = {"SCE GS-2 TOU B": "urdb-sce-gs2-tou-b.json", "Entergy PST": "urdb-entergy-pst.json"}


def bills(scenario: Path, settings: dict[str, object], *rivals: tuple[str, str]) -> tuple[str, float]:
    """A row's cells, and the first rival's processor time. A rival is a policy and what it is told."""
    best = peakshift.plan(scenario, set=settings, objective="bill")
    unscheduled, optimum = best["baseline.bill.adjusted"], best["bill.adjusted"]
    cells, seconds = [f"{best['demands.completed']:,}", f"{unscheduled:,.0f}", f"{optimum:,.0f}"], []
    for policy, told in rivals:
        began = process_time()
        changes = settings | {"demands.told": told}
        results = peakshift.run(scenario, set=changes, policy=policy, broker="direct")
        seconds.append(process_time() - began)
        cells.append(f"{(unscheduled - results['bill.adjusted']) / (unscheduled - optimum):.1%}")
    return " | ".join(cells), seconds[0]


def main(folder: Path, scratch: Path) -> None:
    def imported(log: str, name: str, **options: str) -> Path:
        peakshift.import_log(folder / log, out=scratch / f"{name}.csv", **options)
        return scratch / f"{name}.yaml"

    def norway(name: str, first: int, last: int) -> Path:
        dates = {"from_date": f"2019-{first:02}-01", "to_date": f"2019-{last:02}-{monthrange(2019, last)[1]}"}
        return imported("norway-ev-charging.csv", name, power="7.2kW", timezone="Europe/Oslo", **dates)

    planners = ("mpc", "all"), ("balance", "all")
    for policy, _ in planners:  # compiles, or loads what was compiled
        peakshift.run("depot", policy=policy, broker="direct")
    price = {"file": folder / "nordpool-prices-2019.csv", "column": "Tr.heim", "known": "13:00"}
    price["gaps"] = "hold"  # December's last cars leave after the prices end
    charge = {"rate": 6, "interval": "1h", "period": "month"}
    settings, seconds = TOLD_ALL | {"tariff": {"price": price, "demand_charge": charge}}, {}
    print("| Run | Demands | No scheduling | Optimum | Won by `mpc` | Won by `balance` | Won by `quote` |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for month, name in enumerate(month_abbr[1:], 1):
        scenario, selfish = norway(name, month, month), settings | {"home_policy": "cheapest"}
        cells, seconds[name] = bills(scenario, settings, *planners)
        quoted = peakshift.run(scenario, set=selfish, policy="quote", broker="direct", optimum=True)
        print(f"| {name} | {cells} | {quoted['optimum.share_of_saving']:.1%} |", flush=True)
    cells, year_s = bills(norway("year", 1, 12), settings, *planners)
    print(f"| All of 2019 | {cells} | |")
    workplace = imported("workplace-ev-charging.csv", "workplace", power="6.6kW")
    moved = {"start": "2019-01-01", "timezone": "Europe/Oslo"}  # a Tuesday, as its own first day is
    print(f"| Workplace | {bills(workplace, settings | moved, *planners)[0]} | |")
    print(f"\n`mpc` takes {year_s / seconds['Sep']:.1f} times as long over the year as over September.\n")

    print("| Rate | Demands | No scheduling | Optimum | Won by `mpc`, told all | Told nothing |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, file in RATES.items():
        july = TOLD_ALL | {"start": "2018-07-01", "tariff": {"urdb": folder / file}}
        print(f"| {name} | {bills(scratch / 'Nov.yaml', july, ('mpc', 'all'), ('mpc', 'nothing'))[0]} |")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
