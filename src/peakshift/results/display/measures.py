"""The figures that people see, each defined once for the terminal, studies, reports and the dashboard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from peakshift.model.text import number

Summary = Mapping[str, Any]
MONEY = "money"  # the unit that a tariff's currency stands in for


@dataclass(frozen=True)
class Measure:
    """`key`, `baseline` and `best` are dotted keys of a run's summary."""

    key: str
    name: str
    unit: str = ""
    baseline: str | None = None  # None if it is 0 with no scheduling
    best: str | None = None  # the off-line optimum, or a lower bound
    part: bool = False  # of the measure before it, and not shown where it is 0 throughout

    def label(self, currency: str | None = None) -> str:
        unit = currency if self.unit == MONEY else self.unit
        return f"{self.name}, {unit}" if unit and not self.part else self.name

    def text(self, value: float | None, margin: float | None = None) -> str:
        if value is None:
            return ""
        like = max(abs(value), margin or 0)
        shown = [value, margin] if margin else [value]
        return " ± ".join(money(each) if self.unit == MONEY else number(each, like) for each in shown)

    def unscheduled(self, summary: Summary) -> Any:
        return value_at(summary, self.baseline) if self.baseline else 0


def _of_bill(part: str, name: str) -> Measure:
    keys = f"baseline.bill.{part}", f"optimum.bill_{part}"
    return Measure(f"bill.{part}", name, MONEY, *keys, part=part != "total")


BILL = _of_bill("total", "Bill")
BILL_PARTS = _of_bill("energy", "Energy"), _of_bill("export", "Export"), _of_bill("demand", "Demand charge")
COST = Measure("cost.total", "Total cost", "", "baseline.cost_total", "optimum.cost_total")
COST_PER_HOUR = Measure("cost.mean", "Cost per hour", "", "baseline.cost_mean", "cost.lower_bound")
PEAK = Measure("load.peak_kw", "Peak load", "kW", "baseline.peak_kw", "optimum.peak_kw")
WAIT = Measure("wait.mean_h", "Mean wait", "h")
DELAY = Measure("delay.mean_h", "Mean delay", "h")
LONGEST_WAIT = Measure("wait.max_h", "Longest wait", "h")
LONGEST_DELAY = Measure("delay.max_h", "Longest delay", "h")

OF_A_RUN = (COST_PER_HOUR, COST, PEAK, WAIT, LONGEST_WAIT, DELAY, LONGEST_DELAY)  # beside its bill
STUDIED = (BILL, *BILL_PARTS, COST, COST_PER_HOUR, PEAK, WAIT, DELAY)  # by comparisons and sweeps
DELAY_MEANS = "The delay is how much later a demand finishes than with no scheduling."


def value_at(summary: Summary, key: str | None) -> Any:
    """None if it is not there, as in a run with no tariff or the folder of an earlier release."""
    value: Any = summary if key else None
    for part in key.split(".") if key else ():
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def money(value: float, currency: str | None = None) -> str:
    places = 2 if abs(value) < 1e5 else 0
    return f"{round(value, places) + 0.0:,.{places}f} {currency or ''}".rstrip()


def share_saved(saved: float, unscheduled: float | None) -> float | None:
    """Of the figure's size, so that earning more counts as a saving too. There is no share of nothing."""
    return saved / abs(unscheduled) if unscheduled and abs(unscheduled) > 1e-9 * abs(saved) else None
