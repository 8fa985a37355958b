"""What the page shows: one run at a time. Any thread may post to it or read it."""

import secrets
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec

from peakshift.bridges.listener import Cleared, Event, Heard, Lost, Standing, Subscribed, Underway
from peakshift.model.cost import Cost
from peakshift.model.series import StepSeries
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.tariff import Tariff
from peakshift.model.units import MAX_HOURS, US_PER_H, to_us
from peakshift.ocpp.status import SiteStatus
from peakshift.results.display.told import told_line
from peakshift.runtime.wire import UNREADABLE, RunStatus
from peakshift.web.dashboard.billing import bill_view
from peakshift.web.dashboard.heading import Heading, hours, read_heading, section
from peakshift.web.dashboard.limits import site_view
from peakshift.web.dashboard.pace import FLAT_OUT, SPEEDS, Controls
from peakshift.web.dashboard.run_state import RunState

_CAUGHT_UP_AFTER_S = 0.02
_ENDINGS = ("done", "failed", "interrupted")


class Board:
    def __init__(self, source: str = "", cost: Cost | None = None) -> None:
        """`source` says where the messages come from. `cost` is for a run whose status cannot spell it."""
        self.source = source
        self.controls: Controls | None = None
        self.tariff: Tariff | None = None  # of the next run to begin, where its feed knows that
        self.limit: StepSeries | None = None  # likewise
        self.export_limit: StepSeries | None = None
        self.thermals: Sequence[ThermalSpec] = ()
        self.folder: Path | None = None
        self.heard_at_s = 0.0
        self._cost = cost
        self._lock = threading.Lock()
        self._connected = True
        self._late = False
        self._site: dict[str, Any] | None = None
        self._chargers: SiteStatus | None = None
        self._summary: Mapping[str, Any] | None = None
        self._begin(None, Heading())
        self.state = "waiting"  # then running, missing, or one of the endings

    def post(self, event: Event) -> None:
        with self._lock:
            match event:
                case Heard(run, message) if run == self._run and self.state not in _ENDINGS:
                    self._run_state.hear(message)
                    self.heard_at_s = monotonic()
                case RunStatus(state="running"):
                    self._on_running(event)
                case RunStatus() if event.run == self._run and self.state not in _ENDINGS:
                    self.state = event.state if event.state in _ENDINGS else "failed"
                    self._summary, self.controls = event.about, None
                    self._site = site_view(event.about, self.folder)
                case Standing(run, payload) if run == self._run:
                    with suppress(*UNREADABLE):
                        status = msgspec.json.decode(payload, type=SiteStatus)
                        if 0 <= status.time_us < MAX_HOURS * US_PER_H:
                            self._chargers = status
                case Underway(run) if run == self._run:
                    self._late = True
                case Cleared(run) if run == self._run and self.state == "running":
                    self.state = "missing"
                case Lost():
                    self._connected = False
                    if self.state == "running":
                        self.state, self._late = "missing", True
                case Subscribed():
                    self._connected = True

    @property
    def ended(self) -> bool:
        return self.state in _ENDINGS

    def view(self, showing: str = "", heard: int = 0) -> dict[str, Any]:
        """All that a page draws. One that is showing this run already gets only the messages it lacks."""
        with self._lock:
            run_state, heading = self._run_state, self._run_state.heading
            pace = self.controls and self.controls.pace
            now_us = max(run_state.now_us, to_us(hours(self._summary or {}, "reached_h") or 0))
            chargers = self._chargers
            now_us = max(now_us, chargers.time_us) if chargers else now_us
            # The pacer is ahead of messages that are still on their way here.
            if pace and monotonic() - self.heard_at_s > _CAUGHT_UP_AFTER_S:
                now_us = max(now_us, pace.now_us)
            return {
                "showing": self._showing,
                "run": self._run,
                "state": self.state,
                "source": self.source,
                "scenario": heading.scenario,
                "seed": None if heading.seed is None else str(heading.seed),  # JavaScript would round it
                "policy": heading.policy,
                "told": told_line(self._summary) if self._summary else heading.told,
                "horizon_h": None if chargers else heading.horizon_h,  # a served site has no end
                "clock": heading.clock,
                "home_count": heading.homes,
                "deciding": heading.deciding,
                "calls_h": heading.calls_h,
                "from_us": run_state.first_us if self._late else 0,
                "now_us": now_us,
                "pace": pace
                and {"speed": pace.speed, "paused": pace.paused, "speeds": SPEEDS, "flat_out": FLAT_OUT},
                "notes": self._notes(),
                "summary": self._summary,
                "bill": bill_view(self._summary),
                "site": self._site,
                "chargers": chargers,
                "heard": run_state.transcript.count,
                "messages": run_state.transcript.after(heard if showing == self._showing else 0),
                **run_state.view(now_us),
            }

    def conversation(self, demand_id: str) -> dict[str, Any]:
        with self._lock:
            run_state = self._run_state
            return {
                "messages": run_state.transcript.of(demand_id),
                "request": run_state.request_of(demand_id),
            }

    def _on_running(self, status: RunStatus) -> None:
        if status.run == self._run and self.state not in _ENDINGS:
            self.state = "running"
        elif self.state == "running":
            self._others = True
        else:
            heading = read_heading(status.about)
            cost = heading.cost or self._cost
            heading = replace(heading, cost=cost, tariff=self.tariff, limit=self.limit)
            self._begin(status.run, replace(heading, export_limit=self.export_limit, thermals=self.thermals))

    def _begin(self, run: str | None, heading: Heading) -> None:
        self.state = "running"
        self._run = run
        self._showing = secrets.token_hex(4)
        self._run_state = RunState(heading)
        self._summary = None
        self._site = None
        self._chargers = None
        self._late = self._others = False

    def _notes(self) -> list[str]:
        notes = [self._chargers.notice] if self._chargers and self._chargers.notice else []
        heard, sent = self._run_state.transcript.count, section(self._summary or {}, "messages").get("sent")
        if self.state == "missing":
            lost = (
                "The run has lost its broker, or was killed." if self._connected else "The broker has gone."
            )
            notes.append(f"{lost} Waiting for it to come back.")
        if isinstance(sent, int) and heard < sent:
            notes.append(
                f"The charts rest on {heard:,} of the run's {sent:,} messages. The figures are the run's own."
            )
        elif self._late and not self.ended:
            notes.append("Part of this run went by unheard, so the charts and figures cover only the rest.")
        if self._run_state.has_untold:
            notes.append(
                "No message says what a car needed. So the chart of no scheduling rests on what each one "
                "took, at its charger's power, and waits for the oldest that is still charging."
            )
        if self._run_state.heading.curtails and self.export_limit is None:
            notes.append(
                "No message says how much solar is curtailed, so the charts show the load before that."
            )
        if self._run_state.heading.has_thermals and not self._run_state.heading.thermals:
            notes.append(
                "No message gives a house's figures or the weather. So there is no chart of temperatures, "
                "and that of no scheduling takes the houses as they ran."
            )
        if self._others:
            notes.append("Other runs have been heard on this broker. Choose one with --run-id.")
        return notes
