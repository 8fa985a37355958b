"""The energy in all the batteries, worked out from their reports as they are heard."""

from peakshift.agents.messages import Charge
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.web.dashboard.heading import Batteries
from peakshift.web.dashboard.heard.history import History


class Storage:
    """Between its reports a battery is taken to have the mean efficiency. Each report puts it right."""

    def __init__(self, batteries: Batteries) -> None:
        self._batteries = batteries
        self._history = History()
        self._history.add(0, round(batteries.start_kwh * MW_PER_KW))
        self._last: dict[str, Charge] = {}
        self._time_us = self._power_mw = self._rate_mw = 0
        self._stored = self._history.points[0][1] * US_PER_H  # mW·µs

    def hear(self, report: Charge) -> None:
        last, now_us = self._last.get(report.device), max(self._time_us, report.since_us)
        last = last or Charge(report.device, 0, report.stored_mwh, 0, 0)  # it has been idle
        self._last[report.device] = report
        self._stored += self._rate_mw * (now_us - self._time_us)
        self._stored += self._held(report, now_us) - self._held(last, now_us)
        self._rate_mw += self._rate(report) - self._rate(last)
        self._power_mw += report.power_mw - last.power_mw
        self._time_us = now_us
        self._history.add(now_us, self._change(self._stored))

    def view(self, now_us: int) -> dict[str, object]:
        stored = self._stored + self._rate_mw * max(0, now_us - self._time_us)
        return {
            "points": self._history.until(now_us, [(now_us, self._change(stored))]).points,
            "power_mW": self._power_mw,
            "start_kwh": self._batteries.start_kwh,
            "capacity_kwh": self._batteries.capacity_kwh,
        }

    def _change(self, stored: int) -> int:
        most_mwh = round(self._batteries.capacity_kwh * MW_PER_KW)
        return max(0, min(stored // US_PER_H, most_mwh)) - self._history.points[-1][1]

    def _held(self, report: Charge, time_us: int) -> int:
        return report.stored_mwh * US_PER_H + self._rate(report) * (time_us - report.since_us)

    def _rate(self, report: Charge) -> int:
        efficiency = self._batteries.efficiency
        return round(report.power_mw * (efficiency if report.power_mw > 0 else 1 / efficiency))
