"""In each month of 2019 of a charging log: the share of the possible saving that `mpc` and `balance` win on
the bill, and that `quote` wins on the cost when every home decides by `cheapest`.

python benchmarks/months.py LOG.csv PRICES.csv COLUMN

Each month is a run of its own, with no history. The log's times are Oslo's.
"""

import sys
from calendar import month_abbr, monthrange
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import peakshift

POLICIES = ("mpc", "balance")


def main(log: str, prices: str, column: str) -> None:
    for policy in POLICIES:  # compiles, or loads what was compiled
        peakshift.run("depot", policy=policy, broker="direct")
    # December's last cars leave after the prices end.
    price = {"file": prices, "column": column, "known": "13:00", "gaps": "hold"}
    tariff = {"price": price, "demand_charge": {"rate": 6, "interval": "1h", "period": "month"}}
    print("| Month | Demands | No scheduling | Optimum | `mpc` | `balance` | `quote` | `mpc`'s time ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for month in range(1, 13):
        first, last = (f"2019-{month:02}-{day:02}" for day in (1, monthrange(2019, month)[1]))
        with TemporaryDirectory() as folder:
            trace = Path(folder, "trace.csv")
            peakshift.import_log(
                log, out=trace, power="7.2kW", timezone="Europe/Oslo", from_date=first, to_date=last
            )
            scenario = trace.with_suffix(".yaml")
            changes = {"demands.told": "all", "demands.min_power": 0, "tariff": tariff}
            best = peakshift.plan(scenario, set=changes, objective="bill")["bill.total"]
            bills, seconds = [], []
            for policy in POLICIES:
                began = process_time()
                results = peakshift.run(scenario, set=changes, policy=policy, broker="direct")
                seconds.append(process_time() - began)
                bills.append(results["bill.total"])
            selfish = changes | {"home_policy": "cheapest"}
            quoted = peakshift.run(scenario, set=selfish, policy="quote", broker="direct", optimum=True)
        unscheduled = results["baseline.bill.total"]
        shares = " | ".join(f"{(unscheduled - bill) / (unscheduled - best):.1%}" for bill in bills)
        print(
            f"| {month_abbr[month]} | {results['demands.completed']:,} | {unscheduled:,.0f} | {best:,.0f} | "
            f"{shares} | {quoted['optimum.share_of_saving']:.1%} | {seconds[0] / seconds[1]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
