"""The figures that people see, each defined once for the terminal, studies, reports and the dashboard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import floor, inf, log10
from typing import Any

from peakshift.model.text import number

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]  # titles and rows
MONEY = "currency units"  # the unit that a tariff's currency stands in for
PER_KWH = "money/kWh"
SHARE, COUNT = "%", "count"
COST_UNITS = "cost units"  # whatever the scenario's convex cost is in
AS_RECORDED = "as recorded"  # a user's own figure has no unit that is known
_SILENT = (SHARE, COUNT, COST_UNITS)  # the figure shows these, or they need no saying but on an axis
NO_KWH = 5e-4  # less than is ever shown


@dataclass(frozen=True)
class Measure:
    """`key`, `baseline` and `best` are dotted keys of a run's summary."""

    key: str
    name: str
    unit: str = ""
    baseline: str | None = None  # None if it is `constant` with no scheduling
    best: str | None = None  # the off-line optimum, or a lower bound
    part: bool = False  # of the measure before it, and not shown where it is 0 throughout
    rare: bool = False  # nor is this
    needs: str | None = None  # the section, or the dotted key, that a summary has if the run uses the feature
    constant: float | None = 0  # None if it is not known

    def applies(self, figures: Summary) -> bool:
        """Given a summary, or its figures by dotted keys."""
        if self.needs is None or self.needs in figures:
            return True
        section, _, name = self.needs.partition(".")
        return (
            name in figures.get(section, ())
            if name
            else any(key.startswith(f"{section}.") for key in figures)
        )

    def unit_in(self, currency: str | None = None) -> str:
        """As it follows a figure. It is empty for a count, a share, or money with no currency."""
        if self.unit == PER_KWH:
            return f"{currency}/kWh" if currency else "per kWh"
        return (currency or "") if self.unit == MONEY else "" if self.unit in _SILENT else self.unit

    def label(self, currency: str | None = None) -> str:
        unit = self.unit_in(currency)
        return f"{self.name}, {unit}" if unit else self.name

    def axis(self, currency: str | None = None) -> str:
        return f"{self.name}, {self.unit_in(currency) or self.unit or AS_RECORDED}"

    def text(self, value: float | None, margin: float | None = None, noise: float | None = None) -> str:
        """It has no digits beyond the second of `noise`, which is the margin unless it is given."""
        if value is None:
            return ""
        noise = noise or margin
        if self.unit == SHARE:  # nearly all must not read as all
            whole = 100 * (min(value, 0.9999) if value < 1 else value)
            places = min(2, _places(100 * (noise or 0)))
            places = 2 if round(whole, int(places)) == 100 != whole else max(0, places)
            whole = round(whole, int(places)) + 0.0
            if margin and round(100 * margin, int(places)):
                return f"{whole:.{places}f} ± {100 * margin:.{places}f}%"
            return f"{whole:.{places}f}".removesuffix("0" * (places == 2)) + "%"
        if self.unit == COUNT and not margin and value == round(value):
            return f"{round(value):,}"
        if self is GAINED and abs(value) < NO_KWH:
            value = 0.0
        like = max(abs(value), margin or 0)
        shown = [value, margin] if margin else [value]
        texts = [money(each) if self.unit == MONEY else number(each, like) for each in shown]
        if like < 1e12 and (places := _places(noise)) < len(texts[0].partition(".")[2]):
            texts = [f"{round(each, int(places)) + 0.0:,.{max(0, places)}f}" for each in shown]
        return " ± ".join(texts if texts[-1].strip("0.") else texts[:1])

    def amount(self, value: float, currency: str | None = None, margin: float | None = None) -> str:
        """For a sentence, with its unit, and with no more digits than a reader would repeat."""
        is_own = margin or self.unit == SHARE or (self.unit == MONEY and abs(value) < 100)
        unit = self.unit if self.unit == COST_UNITS else self.unit_in(currency)
        return f"{self.text(value, margin) if is_own else rough(value)} {unit}".rstrip()

    @property
    def span(self) -> tuple[float, float]:
        """What it cannot leave. An interval over a few seeds may, and is drawn no further."""
        return (0, 1) if self.unit == SHARE else (0 if self in _NEVER_NEGATIVE else -inf, inf)

    def unscheduled(self, summary: Summary) -> Any:
        return value_at(summary, self.baseline) if self.baseline else self.constant


def to_its_noise(value: float, noise: float | None) -> float:
    return round(value, int(_places(noise))) if noise else value


def _places(noise: float | None) -> float:
    """The decimal places of its second digit, which are negative for tens and above."""
    return 1 - floor(log10(noise)) if noise else inf


def _of_bill(key: str, name: str, part: bool = True) -> Measure:
    return Measure(f"bill.{key}", name, MONEY, f"baseline.bill.{key}", f"optimum.bill_{key}", part=part)


BILL = _of_bill("total", "Bill", part=False)
ADJUSTED_BILL = _of_bill("adjusted", "Adjusted bill", part=False)
METERED = (
    *(_of_bill("energy", "Energy"), _of_bill("export", "Export"), _of_bill("demand", "Demand charge")),
    *(_of_bill("fixed", "Fixed charge"), _of_bill("tax", "Tax")),
)
UNMETERED = _of_bill("stored", "Storage cost"), _of_bill("unserved", "Unserved cost")
BILL_PARTS = (*METERED, *UNMETERED)
COST = Measure(
    "cost.total", "Operator's convex cost", COST_UNITS, "baseline.cost_total", "optimum.cost_total"
)
ADJUSTED_COST = Measure(
    "cost.adjusted", "Adjusted convex cost", COST_UNITS, "baseline.cost_adjusted", "optimum.cost_adjusted"
)
ADJUSTED = {BILL: ADJUSTED_BILL, COST: ADJUSTED_COST}
COST_PER_HOUR = Measure(
    "cost.mean", "Convex cost per hour", COST_UNITS, "baseline.cost_mean", "cost.lower_bound"
)
SAVING = Measure("saving", "Saving", SHARE)
PEAK = Measure("load.peak_kw", "Peak load", "kW", "baseline.peak_kw", "optimum.peak_kw")
LOAD = Measure("load.now_kw", "Load", "kW")
MEAN_LOAD = Measure("load.mean_kw", "Mean load", "kW")
STORED = Measure("battery.end_kwh", "In batteries", "kWh", needs="battery")
PRICE = Measure("price", "Price", PER_KWH)
COMPLETED = Measure("demands.completed", "Completed", COUNT)
DELIVERED = Measure("sessions.delivered_kwh", "Delivered", "kWh", needs="sessions")
SESSIONS = Measure("sessions.count", "Sessions", COUNT, needs="sessions")
SHORT = Measure("demands.short", "Left short", COUNT)
QUEUE = Measure("queue", "Waiting or paused", "demands")
TEMPERATURE = Measure("temperature_c", "Temperature", "°C")
WAIT = Measure("wait.mean_h", "Mean wait", "h")
DELAY = Measure("delay.mean_h", "Mean delay", "h")
LONGEST_WAIT = Measure("wait.max_h", "Longest wait", "h")
LONGEST_DELAY = Measure("delay.max_h", "Longest delay", "h")

_MAY_GO_SHORT = "demands.on_time_share"  # under a limit, or with cars that leave when they will
UNSERVED = Measure(
    "demands.unserved_kwh", "Unserved", "kWh", best="optimum.unserved_kwh", needs=_MAY_GO_SHORT
)
SERVED = Measure(
    "demands.served_share", "Served", SHARE, best="optimum.served_share", needs=_MAY_GO_SHORT, constant=1
)
MISSED = Measure("demands.missed_deadline", "Short or late", COUNT, needs=_MAY_GO_SHORT)
OVER_H = Measure("limit.over_h", "Time over the limit", "h", rare=True, needs="limit", constant=None)
OVER_KWH = Measure("limit.over_kwh", "Energy over the limit", "kWh", rare=True, needs="limit", constant=None)
CHANGES = Measure("power_changes.mean", "Power changes per demand", COUNT, needs="limit", constant=2)
GAINED = Measure("battery.gained_kwh", "Change in stored energy", "kWh", needs="battery")
CYCLES = Measure("battery.cycles", "Battery cycles", COUNT, needs="battery")


def _of_comfort(key: str, name: str, unit: str) -> Measure:
    return Measure(f"comfort.{key}", name, unit, f"baseline.comfort.{key}", needs="comfort")


DISCOMFORT = _of_comfort("outside_kh", "Outside comfort", "K·h")
LOWEST = _of_comfort("lowest_c", "Lowest temperature", "°C")
HIGHEST = _of_comfort("highest_c", "Highest temperature", "°C")
SHED = Measure("all_calls.shed_kwh", "Shed in calls", "kWh", needs="all_calls")
REBOUND = Measure("all_calls.rebound_kw", "Rebound", "kW", "all_calls.baseline_rebound_kw", needs="all_calls")
SOLAR_USED = Measure(
    "solar.used_share", "Solar used on site", SHARE, "baseline.solar_used_share", needs="solar"
)
CURTAILED = Measure(
    "solar.curtailed_kwh",
    "Solar curtailed",
    "kWh",
    "baseline.solar_curtailed_kwh",
    needs="solar.curtailed_kwh",
)
PAID = Measure("incentive.paid", "Incentives paid", MONEY, needs="incentive")
ACCEPTED = Measure("incentive.accepted_share", "Incentives accepted", SHARE, needs="incentive", constant=None)
DECIDING = Measure("deciding.homes", "Homes that decide", COUNT, needs="deciding")

OF_DEMANDS = (WAIT, LONGEST_WAIT, DELAY, LONGEST_DELAY, UNSERVED, SERVED, MISSED, CHANGES)
BESIDE_A_SAVING = (UNSERVED, GAINED, DISCOMFORT, PAID)  # what it may have been bought with
FURTHER = (
    *(SERVED, MISSED, OVER_H, OVER_KWH, CHANGES, CYCLES, SHED, REBOUND, LOWEST, HIGHEST),
    *(SOLAR_USED, CURTAILED, ACCEPTED, DECIDING),
)
OF_THE_SITE = (UNSERVED, SERVED, CHANGES, GAINED, CYCLES, SOLAR_USED, CURTAILED, PAID, ACCEPTED)
OF_A_RUN = (COST_PER_HOUR, COST, PEAK, WAIT, LONGEST_WAIT, DELAY, LONGEST_DELAY)  # beside its bill
_TOTALS = (ADJUSTED_BILL, BILL, *BILL_PARTS, ADJUSTED_COST, COST)
STUDIED = (*_TOTALS, COST_PER_HOUR, PEAK, WAIT, DELAY, *BESIDE_A_SAVING, *FURTHER)
_NEVER_NEGATIVE = (*OF_DEMANDS, UNMETERED[1], OVER_H, OVER_KWH, CYCLES, DISCOMFORT, CURTAILED, PAID)
COSTS = (ADJUSTED_COST, COST, COST_PER_HOUR)
GAIN_MEANS = "The change in stored energy is the batteries' charge at the end, less that at the start."
IDLE_BATTERIES = "No scheduling leaves the batteries idle."
COST_MEANS = (
    "The operator's convex cost is no bill. It stands for the strain on the grid, and favours a flat load."
)
ADJUSTED_MEANS = (
    "Adjusted figures add the cost of leaving each battery and each house as it began, and a price for "
    "unserved energy. Savings and ranks are by them."
)
PER_HOUR_MEANS = "The cost per hour stops at the horizon, so it leaves out work that was pushed past it."
DELAY_MEANS = "The delay is how much later a demand finishes than with no scheduling."


def value_at(summary: Summary, key: str | None) -> Any:
    """None if it is not there, as in a run with no tariff or the folder of an earlier release."""
    value: Any = summary if key else None
    for part in key.split(".") if key else ():
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def is_adjusted(figure: Callable[[str], Any]) -> bool:
    """Whether to show the adjusted figures, given a way to look up a run's figures by their keys.

    With no battery or house, and all served, they equal the totals. Folders from before 0.3.0 lack them.
    """
    differs = any(figure(each.key) is not None for each in (GAINED, DISCOMFORT)) or bool(figure(UNSERVED.key))
    return differs and figure(ADJUSTED_COST.key) is not None


def judged_by(summary: Summary, total: Measure | None = None) -> Measure:
    """The measure in which a run's or a plan's saving is given: BILL or COST, or its adjusted form."""
    total = total or (BILL if summary.get("bill") else COST)
    return ADJUSTED[total] if is_adjusted(lambda key: value_at(summary, key)) else total


def shows_cost(summary: Summary) -> bool:
    """Not where a scenario has a tariff or a limit, and states no cost. Earlier releases did not say."""
    return summary.get("cost_applies") is not False


def has_only_houses(summary: Summary) -> bool:
    """Then the figures of demands are left out, as they would say nothing."""
    return "comfort" in summary and not value_at(summary, "demands.requested")


def has_peak_saving(summary: Summary) -> bool:
    """No price adjusts a peak, so it shows no saving where unserved or stored energy may have lowered it."""
    lacking_kwh, usually_kwh = (
        value_at(summary, f"{run}comfort.unserved_kwh") or 0 for run in ("", "baseline.")
    )
    is_short = value_at(summary, UNSERVED.key) or lacking_kwh > usually_kwh + NO_KWH
    return not is_short and (value_at(summary, GAINED.key) or 0) > -NO_KWH


def without_empty_columns(titles: list[str], rows: list[list[str]]) -> Table:
    kept = [index for index in range(len(titles)) if any(row[index] for row in rows)]
    return [titles[index] for index in kept], [[row[index] for index in kept] for row in rows]


def money(value: float, currency: str | None = None) -> str:
    places = 2 if abs(value) < 1e5 else 0
    return f"{round(value, places) + 0.0:,.{places}f} {currency or ''}".rstrip()


def rough(value: float) -> str:
    """For a sentence: three significant digits, or all the whole ones."""
    text = f"{round(value):,}" if abs(value) >= 100 else number(float(f"{value:.3g}"))
    return text.rstrip("0").removesuffix(".") if "." in text else text


def share_saved(saved: float, unscheduled: float | None) -> float | None:
    """Of the figure's size, so that earning more counts as a saving too. There is no share of nothing."""
    return saved / abs(unscheduled) if unscheduled and abs(unscheduled) > 1e-9 * abs(saved) else None
