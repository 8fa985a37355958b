"""From each row of a log to a demand, or to the reason why it cannot be one."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from peakshift.importing.account import Account, Rejection
from peakshift.importing.layout import Layout
from peakshift.importing.options import Request
from peakshift.importing.times import REACH_US
from peakshift.model.demand import MAX_NAME_LENGTH, DemandSpec
from peakshift.model.errors import InputError
from peakshift.model.units import MAX_KW, MW_PER_KW, US_PER_H
from peakshift.scenario.demands.trace import MAX_TRACE_ROWS
from peakshift.tables import Row, is_missing
from peakshift.tables.rows import shown
from peakshift.tables.titles import named_unit

_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|totaal|totale|totalt|sum|summe|summa|somme|gesamt\w*|average|mean)\b",
    re.IGNORECASE,
)
_MINUTE_US = 60_000_000
_ROUNDING_US = 2


class Sessions:
    """Reads the rows. The demands' times count from 1970 until the first of them is known.

    A power over `most_kw` is not believed, if it only follows from an energy and a length of time.
    """

    def __init__(self, layout: Layout, request: Request, most_kw: float = math.inf) -> None:
        self._layout, self._request = layout, request
        self._at, self._moments = layout.columns.at, layout.moments
        self._adjusted = layout.moments.adjusted
        clock = layout.moments.clock
        self.since_us = None if request.since is None else clock.moment(request.since)
        self._before_us = None if request.before is None else clock.moment(request.before)
        if self.since_us is not None and self._before_us is not None and self.since_us >= self._before_us:
            raise InputError("--from is not before --to, so the range is empty. Swap them.")
        self._shows_power = "power" in self._at or (layout.has_run and layout.has_energy)
        self._names: dict[str, str] = {}
        sample = layout.columns.sample
        self._rounding = {role: amount.rounding(sample) for role, amount in layout.amounts.items()}
        self._most_kw = most_kw
        self.account = Account()
        self.demands: dict[str, DemandSpec] = {}

    def read(self, rows: Iterable[Row]) -> None:
        account, table = self.account, self._layout.columns.table
        for row in rows:
            account.rows += 1
            self._adjusted.clear()
            try:
                demand = self._demand(row)
            except Rejection as rejection:
                account.reject(row, _as_summary(row, rejection))
                continue
            self.demands[demand.id] = demand
            if self._adjusted:
                account.adjust(row, self._adjusted)
            if len(self.demands) > MAX_TRACE_ROWS:
                raise InputError(
                    f"{table.path}:{row.line}: a trace may have at most {MAX_TRACE_ROWS:,} rows. "
                    "Import a part, with --from and --to."
                )

    def _demand(self, row: Row) -> DemandSpec:
        if row.fault:
            raise Rejection("malformed", row.fault)
        cells = row.cells
        start = self._moments.read("start", cells)
        if start is None:
            raise Rejection("no_start", f"{self._title('start')} has no value.")
        if self.since_us is not None and start < self.since_us:
            raise Rejection("outside_range", "it starts before --from.")
        if self._before_us is not None and start >= self._before_us:
            raise Rejection("outside_range", "it starts after --to.")
        end = self._end(cells, start)
        energy_kwh = self._energy_kwh(cells)
        if energy_kwh is not None and energy_kwh <= 0:
            raise Rejection("no_energy", f"the energy is {energy_kwh:g} kWh.")
        if end is not None and end <= start:
            when = "as it starts" if end == start else f"{(start - end) / US_PER_H:.4g} h before it starts"
            raise Rejection("empty_window", f"it ends {when}.")
        duration_us, power_kw, measured = self._run(cells, start, end, energy_kwh)
        finish = start + duration_us
        if end is None:
            end = finish + self._slack_us(cells)
        elif finish > end:
            self._check_overrun(duration_us, end - start, power_kw, measured)
            end = finish
        if end - start > REACH_US:
            raise Rejection("out_of_bounds", "its window lasts for decades.")
        home, appliance = self._name("home", cells, "site"), self._name("appliance", cells, "load")
        name = self._id(cells, home, appliance, start)
        stated_us, stated_mwh = self._stated_end(cells, start), self._stated_mwh(cells)
        need = start, duration_us, round(power_kw * MW_PER_KW), end
        return DemandSpec(name, home, appliance, *need, stated_deadline_us=stated_us, stated_mwh=stated_mwh)

    def _stated_end(self, cells: list[str], start: int) -> int | None:
        """A statement that makes no sense costs the row only that statement."""
        with suppress(Rejection):
            end = self._moments.read("stated_end", cells, start)
            if end is None and (stay_us := self._length_us("stated_stay", cells)) is not None:
                end = start + stay_us
            if end is None or start < end <= start + REACH_US:
                return end
        self._adjusted.append("bad_statement")
        return None

    def _stated_mwh(self, cells: list[str]) -> int | None:
        with suppress(Rejection):
            if not (kwh := self._amount("stated_energy", cells)):  # forms fill in 0 for no answer
                return None
            if 0 < kwh <= MAX_KW:
                return round(kwh * MW_PER_KW)
        self._adjusted.append("bad_statement")
        return None

    def _end(self, cells: list[str], start: int) -> int | None:
        """The deadline, if the row has one."""
        if not self._layout.has_window:
            return None
        stay_us = self._stay_us(cells)
        end = self._moments.read("end", cells, start, start + stay_us if stay_us else 0)
        if end is None and stay_us is not None:
            end = start + stay_us
        if end is None and self._request.slack_us is None and "slack" not in self._at:
            raise Rejection("no_end", f"{self._title('end', 'stay')} has no value.")
        return end

    def _stay_us(self, cells: list[str]) -> int | None:
        try:
            return self._length_us("stay", cells)
        except Rejection:
            if "end" not in self._at:
                raise
            return None

    def _slack_us(self, cells: list[str]) -> int:
        if self._layout.has_stay_in_parts and (idle_us := self._length_us("idle", cells)) is not None:
            return max(idle_us, 0)
        if (slack_us := self._length_us("slack", cells)) is not None:
            if slack_us < 0:
                raise Rejection("impossible", f"{self._title('slack')} is negative.")
            return slack_us
        if self._layout.has_window or "slack" in self._at:
            if self._request.slack_us is None:
                raise Rejection("no_end", f"{self._title('slack')} has no value.")
            self._adjusted.append("default_slack")
        return self._request.slack_us or 0

    def _run(
        self, cells: list[str], start: int, end: int | None, energy_kwh: float | None
    ) -> tuple[int, float, bool]:
        """The duration and the power, and whether the log measured that duration. The energy is kept."""
        power_kw = self._amount("power", cells)
        if power_kw is not None and power_kw < 0:
            raise Rejection("no_power", f"the power is {power_kw:g} kW.")
        run_us = None if energy_kwh and power_kw else self._run_us(cells, start, end)
        if (
            energy_kwh
            and run_us is not None
            and (not run_us or energy_kwh / run_us * US_PER_H > self._most_kw)
        ):
            self.account.too_fast += 1
            if run_us > 0 and self._request.power_kw is None:
                raise Rejection(
                    "absurd_power",
                    f"{energy_kwh:g} kWh in {run_us / US_PER_H:.3g} h would be "
                    f"{energy_kwh / run_us * US_PER_H:,.0f} kW.",
                )
            run_us = None
        if energy_kwh is None and not (run_us and (power_kw or not self._layout.has_energy)):
            title = self._title("energy", "meter_end", "duration", "run_end", "idle")
            raise Rejection("no_energy", f"{title} shows no use.")
        if energy_kwh and run_us:
            power_kw = energy_kwh / run_us * US_PER_H
        elif not power_kw:
            if (power_kw := self._request.power_kw) is None:
                title = self._title("power", "duration", "run_end", "idle")
                raise Rejection("no_power", f"{title} has no usable value, so the power is unknown.")
            if self._shows_power:
                self._adjusted.append("default_power")
        duration_us = run_us or (energy_kwh or 0) / power_kw * US_PER_H
        if not (1 <= duration_us <= REACH_US and 1 / MW_PER_KW <= power_kw <= MAX_KW):
            raise Rejection(
                "out_of_bounds", f"it would draw {power_kw:g} kW for {duration_us / US_PER_H:g} h."
            )
        return round(duration_us), power_kw, bool(run_us)

    def _run_us(self, cells: list[str], start: int, end: int | None) -> int | None:
        """None if the row does not say, and 0 if it says that there was no run."""
        run_us = self._length_us("duration", cells)
        if run_us is None and "run_end" in self._at:
            began = self._moments.read("run_start", cells, start) or start
            if (ended := self._moments.read("run_end", cells, began)) is not None:
                run_us = ended - began
        if run_us is None and end is not None and (idle_us := self._length_us("idle", cells)) is not None:
            # A logged stay is often finer than the start and the end.
            stay_us = self._stay_us(cells)
            if stay_us is None or abs(stay_us - (end - start)) > _MINUTE_US or stay_us % _MINUTE_US == 0:
                stay_us = end - start
            run_us = stay_us - max(idle_us, 0)
        if run_us is not None and run_us <= 0 and not self._layout.has_window:
            raise Rejection("empty_window", f"its run lasts {run_us / US_PER_H:.4g} h.")
        return None if run_us is None else max(run_us, 0)

    def _check_overrun(self, duration_us: int, window_us: int, power_kw: float, measured: bool) -> None:
        over_us = duration_us - window_us
        if over_us <= _ROUNDING_US:
            return
        if over_us <= self._rounding_us(power_kw, measured):
            self._adjusted.append("rounded_window")
            return
        if not measured:
            self.account.needed_kw.append((power_kw * duration_us / window_us, power_kw))
        raise Rejection(
            "impossible",
            f"{power_kw * duration_us / US_PER_H:.6g} kWh at {power_kw:.6g} kW takes "
            f"{duration_us / US_PER_H:.5g} h, but the window is {window_us / US_PER_H:.5g} h.",
        )

    def _rounding_us(self, power_kw: float, measured: bool) -> float:
        """By how much a run can seem to outlast its window, only because the log rounds its figures."""
        rounding = self._rounding
        window_us = self._moments.grain_us if "end" in self._at else rounding["stay"] * US_PER_H or _MINUTE_US
        if measured:
            return max(window_us, _MINUTE_US, rounding.get("duration", 0) * US_PER_H)
        return max(window_us, rounding.get("energy", 0) / power_kw * US_PER_H)

    def _energy_kwh(self, cells: list[str]) -> float | None:
        if "meter_end" not in self._at:
            return self._amount("energy", cells)
        before, after = self._amount("meter_start", cells), self._amount("meter_end", cells)
        return None if before is None or after is None else round(after - before, 9)

    def _amount(self, role: str, cells: list[str]) -> float | None:
        amount = self._layout.amounts.get(role)
        return None if amount is None else amount.read(cells)

    def _length_us(self, role: str, cells: list[str]) -> int | None:
        if (hours := self._amount(role, cells)) is None:
            return None
        if abs(hours) * US_PER_H > REACH_US:
            raise Rejection("out_of_bounds", f"{self._title(role)} is {hours:g} h.")
        return round(hours * US_PER_H)

    def _name(self, role: str, cells: list[str], default: str) -> str:
        if role not in self._at:
            return default
        cell = cells[self._at[role]]
        if not cell and role == "home":
            self._adjusted.append("no_home")
            return "unknown"
        return self._names.get(cell) or self._names.setdefault(cell, self._fitting(role, cell)) or default

    def _id(self, cells: list[str], home: str, appliance: str, start: int) -> str:
        if "id" not in self._at:
            return str(self.account.rows)
        name = self._fitting("id", cells[self._at["id"]])
        if name not in self.demands and not is_missing(name):
            return name
        other = self.demands.get(name)
        if other and (other.home, other.appliance, other.arrival_us) == (home, appliance, start):
            raise Rejection("duplicate", f"an earlier row has the id {shown(name)}, and the same start.")
        self._adjusted.append("new_id")
        name += f"#{self.account.rows}"
        while name in self.demands:
            name += "#"
        return name

    def _fitting(self, role: str, cell: str) -> str:
        if len(cell) > MAX_NAME_LENGTH or "\0" in cell:
            raise Rejection(
                "out_of_bounds", f"{self._title(role)} has over {MAX_NAME_LENGTH} characters, or a NUL."
            )
        return str(cell)

    def _title(self, *roles: str) -> str:
        return self._layout.columns.title(next(role for role in roles if role in self._at))


def _as_summary(row: Row, rejection: Rejection) -> Rejection:
    """Tells a row of totals or units from a session whose start is bad."""
    if rejection.reason in ("malformed", "no_start", "bad_time"):
        if any(_TOTAL.match(cell) for cell in row.cells):
            return Rejection("not_a_session", "it holds totals.")
        if any(row.cells) and not any(char.isdigit() for cell in row.cells for char in cell):
            units = any(named_unit(cell, "energy", "power") for cell in row.cells)
            return Rejection("not_a_session", f"it holds {'units' if units else 'only text'}.")
    return rejection
