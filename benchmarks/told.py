"""What estimates are worth on real logs, where chargers are told nothing, and what they cost in time.

python benchmarks/told.py FOLDER

The folder holds the logs as published: norway-ev-charging.csv, workplace-ev-charging.csv and
acn-office-sessions.json, and the prices nordpool-prices-2019.csv.
"""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

import pandas as pd

import peakshift

SHARING = [("fair", "nothing"), ("llf", "nothing"), ("llf", "stated"), ("llf", "all")]


def run(scenario: Path, policy: str, told: str, **settings: object) -> peakshift.Results:
    return peakshift.run(scenario, policy=policy, broker="direct", set={"demands.told": told, **settings})


def shares(
    name: str, scenario: Path, limits_kw: list[float], stated: bool = False, **settings: object
) -> None:
    for limit_kw in limits_kw:
        served = [
            f"{run(scenario, policy, told, limit=limit_kw, **settings)['demands.served_share']:.4f}"
            if stated or told != "stated"
            else ""
            for policy, told in SHARING
        ]
        print(f"| {name} | {limit_kw:g} | {' | '.join(served)} |", flush=True)


def bills(scenario: Path, prices: Path, **settings: object) -> None:
    price = {"file": prices, "column": "Tr.heim", "known": "13:00"}
    settings["tariff"] = {"price": price, "demand_charge": {"rate": 6, "interval": "1h", "period": "month"}}
    best = peakshift.plan(scenario, set=settings, objective="bill")["bill.adjusted"]
    print("\n| Policy | Served | Bill | Adjusted bill | Share of foresight's saving |\n|---|--:|--:|--:|--:|")
    for policy in ("mpc,risk=0.002", "mpc", "mpc,risk=0.02"):
        results = run(scenario, policy, "nothing", **settings)
        unscheduled, adjusted = results["baseline.bill.adjusted"], results["bill.adjusted"]
        print(
            f"| `{policy}` | {results['demands.served_share']:.4f} | {results['bill.total']:.0f} | "
            f"{adjusted:.0f} | {(unscheduled - adjusted) / (unscheduled - best):.1%} |",
            flush=True,
        )


def times(month: Path) -> None:
    """The year is the month twelve times over."""
    rows, year = pd.read_csv(month.with_suffix(".csv")), month.with_name("year.csv")
    later = [
        rows.assign(
            id=rows.id.astype(str) + f"-{n}",
            arrival_h=rows.arrival_h + 720 * n,
            deadline_h=rows.deadline_h + 720 * n,
        )
        for n in range(12)
    ]
    pd.concat(later).to_csv(year, index=False)

    def seconds(told: str, **settings: object) -> float:
        began = process_time()
        run(month, "llf", told, limit=35, **settings)
        return process_time() - began

    passes = [
        (seconds("all"), seconds("nothing"), seconds("nothing", **{"demands.file": year})) for _ in range(3)
    ]
    print(f"\nTold nothing, it takes {median(b / a for a, b, _ in passes):.1f} times as long as told all.")
    print(f"The year takes {median(c / b for _, b, c in passes):.1f} times as long as the month.")


def main(folder: Path, scratch: Path) -> None:
    def imported(log: str, name: str, **options: str) -> Path:
        peakshift.import_log(folder / log, out=scratch / f"{name}.csv", **options)
        return scratch / f"{name}.yaml"

    oslo = {"power": "7.2kW", "timezone": "Europe/Oslo"}
    november = imported(
        "norway-ev-charging.csv", "november", from_date="2019-11-01", to_date="2019-11-30", **oslo
    )
    imported("norway-ev-charging.csv", "autumn", from_date="2019-09-01", to_date="2019-10-31", **oslo)
    history = {"demands.history": scratch / "autumn.csv"}
    print("| Log | Limit, kW | `fair` | `llf`, told nothing | `llf`, as stated | `llf`, told all |")
    print("|---|--:|--:|--:|--:|--:|")
    shares("Norway, November", november, [27.4, 35, 40])
    shares("With September and October", november, [27.4, 35, 40], **history)
    shares("Workplace", imported("workplace-ev-charging.csv", "workplace", power="6.6kW"), [16, 24])
    shares("ACN office", imported("acn-office-sessions.json", "acn", power="7kW"), [10, 14], stated=True)
    bills(november, folder / "nordpool-prices-2019.csv", **history)
    times(november)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
