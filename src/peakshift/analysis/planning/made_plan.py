"""A scenario's plan, as the command writes it and the `planned` policy follows it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.analysis.planning.late_runs import with_late_runs
from peakshift.model.job import Job
from peakshift.model.text import counted, number
from peakshift.offline.site.site import Aim
from peakshift.offline.site.solver import solve
from peakshift.results.metering import Metering


class MadePlan:
    def __init__(self, known: KnownDemands, objective: Aim, time_limit_s: float | None = None) -> None:
        self._known = known
        self.found = found = solve(known.site, objective, time_limit_s)
        self.schedule, limits = found.schedule, known.scenario.limits
        if limits is not None and found.unserved_kwh:
            self.schedule = with_late_runs(known.site, limits, found.schedule, found.flows)
        self.late = len(self.schedule) - len(found.schedule)

    def jobs(self) -> Iterator[Job]:
        demands, is_short = self._known.demands, self.found.unserved_kwh > 0 or bool(self._known.site.limited)
        for demand, changes in zip(demands, self.schedule.changes(len(demands)), strict=True):
            job = Job(demand, changes, finished=True)
            if is_short:
                steps = zip(changes[::2], changes[1::2], changes[2::2], strict=False)
                drawn = sum((end_us - start_us) * power_mw for start_us, power_mw, end_us in steps)
                job.unserved = max(0, demand.power_mw * demand.duration_us - drawn)
            yield job

    def battery_changes(self) -> dict[str, list[int]]:
        specs = self._known.scenario.batteries
        return dict(zip((spec.name for spec in specs), self.found.flows.changes(len(specs)), strict=True))

    def measure(self, folder: Path | None = None) -> dict[str, Any]:
        """Through a run's own books, so that a plan and its run have the same fingerprint and figures."""
        metering = Metering(self._known.scenario.inputs(), folder, has_meters=False)
        for name, changes in self.battery_changes().items():
            for time_us, power_mw in zip(changes[::2], changes[1::2], strict=True):
                metering.ledger.battery(name, time_us, power_mw)
        for job in self.jobs():
            metering.ledger.add([job])
        return metering.close()

    def notes(self) -> list[str]:
        """What could not be done, or could not be proved."""
        found, notes = self.found, []
        if not found.solved:
            notes.append(
                "The linear program was too large for the time or the effort allowed, so the plan is rough."
            )
        if found.is_wasteful and not found.optimal:
            notes.append(
                "At times it would pay to waste energy, by charging and discharging a battery at once. "
                "The plan never does, and the lower bound allows for it."
            )
        if not found.convex and not found.optimal:
            notes.append(
                "Export pays more than import at times, so the bill is not convex. The plan's bill is exact "
                "and the lower bound holds, but only endlessly fast switching may be able to reach it."
            )
        if found.unserved_kwh > 1e-6:
            lacking = f"The limits leave {number(found.unserved_kwh)} kWh not served in time"
            if found.unserved_kwh - found.least_unserved_kwh <= 1e-5 * max(1, found.unserved_kwh):
                notes.append(f"{lacking}, which is the least possible.")
            else:
                notes.append(f"{lacking}. No plan leaves less than {number(found.least_unserved_kwh)} kWh.")
        if self.late:
            notes.append(
                f"{counted(self.late, 'shiftable demand')} must run late, which the lower bound leaves out."
            )
        return notes
