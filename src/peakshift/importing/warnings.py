"""Warnings about a trace that is valid, but unlikely to be what the user wants."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median_low

from peakshift.importing.account import Account
from peakshift.importing.layout import Layout
from peakshift.importing.options import Request
from peakshift.importing.trial import LARGEST_CHARGER_KW
from peakshift.model.demand import DemandSpec
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.tables.rows import shown

_YEAR_US = 366 * 24 * US_PER_H
_LITTLE_SLACK_US = 60_000_000


def about_options(layout: Layout, request: Request, account: Account) -> Iterator[str]:
    at = layout.columns.at
    sources: list[str] = [role for role in ("power", "duration", "run_end", "idle") if role in at]
    sources = sources if layout.has_energy else [role for role in sources if role == "power"]
    if request.power_kw is not None and sources and not account.adjusted["default_power"]:
        yield (
            "--power is not used, because every row shows its own power. To use it for all, add "
            + " ".join(f"--column {role}=" for role in sources)
        )
    sources = [role for role in ("end", "stay", "slack") if role in at]
    if request.slack_us is not None and sources and not account.adjusted["default_slack"]:
        yield (
            "--slack is not used, because every row has a deadline. To use it for all, add "
            + " ".join(f"--column {role}=" for role in sources)
        )
    used = {"stay", "duration"} if {"stay", "duration"} & set(at) else set()
    for role in request.units:
        if role not in {*at, *used} and not (role == "energy" and layout.has_energy):
            yield f"--unit {role} is not used, because no column has that role."


def about_demands(demands: list[DemandSpec]) -> Iterator[str]:
    """`demands` are in order of arrival."""
    if all(one.deadline_us - one.arrival_us - one.duration_us <= _LITTLE_SLACK_US for one in demands):
        yield (
            "No demand has time to wait, so no policy can move any. Give --slack if the log shows only "
            "when each ran, or --power if they could have run faster."
        )
    usual_mw = median_low(one.power_mw for one in demands)
    largest = max(demands, key=lambda one: one.power_mw)
    if usual_mw > LARGEST_CHARGER_KW * MW_PER_KW:
        yield (
            f"The usual power is {usual_mw / MW_PER_KW:,.0f} kW. If that is too much, check --unit, "
            "and that --power has a unit, as in 7200W."
        )
    elif largest.power_mw > max(30 * usual_mw, 50 * MW_PER_KW):
        yield (
            f"The demand {shown(largest.id)} draws {largest.power_mw / MW_PER_KW:,.0f} kW, where the usual "
            f"is {usual_mw / MW_PER_KW:.3g} kW. It will set the peak: check its row."
        )
    twins = 0
    for before, after in pairwise(demands):
        if after.arrival_us - before.arrival_us > _YEAR_US:
            yield (
                f"Over a year passes between the demands {shown(before.id)} and {shown(after.id)}. "
                "If a date is mistyped, leave it out with --from or --to."
            )
        twins += before.arrival_us == after.arrival_us and _content(before) == _content(after)
    if twins:
        yield f"{twins:,} of the demands equal another in all but the id. They are kept: check for repeats."


def _content(demand: DemandSpec) -> tuple[object, ...]:
    return demand.home, demand.appliance, demand.duration_us, demand.power_mw, demand.deadline_us
