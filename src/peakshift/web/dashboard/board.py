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

from peakshift.agents.messages import TYPES
from peakshift.bridges.listener import Cleared, Event, Heard, Lost, Standing, Subscribed, Underway
from peakshift.model.cost import Cost
from peakshift.model.series import StepSeries
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.tariff import Tariff
from peakshift.model.units import MAX_HOURS, US_PER_H, to_us
from peakshift.ocpp.status import SiteStatus
from peakshift.results.display.told import told_line
from peakshift.runtime.wire import UNREADABLE, RunStatus
from peakshift.web.dashboard import figures, notes
from peakshift.web.dashboard.billing import bill_view
from peakshift.web.dashboard.gauges import gauges_view, served_gauges
from peakshift.web.dashboard.heading import Heading, hours, read_heading, section
from peakshift.web.dashboard.heard.circuits import Circuits, heard_limits
from peakshift.web.dashboard.heard.run_state import RunState
from peakshift.web.dashboard.heard.transcript import Line
from peakshift.web.dashboard.limits import site_view
from peakshift.web.dashboard.pace import FLAT_OUT, SPEEDS, Controls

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
        self.circuits: Circuits | None = None
        self.folder: Path | None = None
        self.heard_at_s = 0.0
        self._cost = cost
        self._lock = threading.Lock()
        self._connected = True
        self._final: dict[str, Any] = {}  # the parts of the view that come from the summary
        self._written = b""  # the summary as it was when they were made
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
                case Standing(run, payload) if run == self._run:
                    with suppress(*UNREADABLE):
                        status = msgspec.json.decode(payload, type=SiteStatus)
                        if 0 <= status.time_us < MAX_HOURS * US_PER_H:
                            self._on_chargers(status)
                case Underway(run) if run == self._run:
                    self._run_state.miss()
                case Cleared(run) if run == self._run and self.state == "running":
                    self.state = "missing"
                case Lost():
                    self._connected = False
                    if self.state == "running":
                        self.state = "missing"
                        self._run_state.miss()
                case Subscribed():
                    self._connected = True

    def skip(self) -> None:
        """Lines have been cut from the recording here."""
        with self._lock:
            self._run_state.miss(for_certain=True)

    @property
    def ended(self) -> bool:
        return self.state in _ENDINGS

    def view(self, showing: str = "", heard: int = 0) -> dict[str, Any]:
        """All that a page draws. One that is showing this run already gets only the messages it lacks."""
        with self._lock:
            run_state, heading = self._run_state, self._run_state.heading
            self._renew_final()
            pace = self.controls and self.controls.pace
            now_us = max(run_state.now_us, to_us(hours(self._summary or {}, "reached_h") or 0))
            chargers = self._chargers
            now_us = max(now_us, chargers.time_us) if chargers else now_us
            # The pacer is ahead of messages that are still on their way here.
            if pace and monotonic() - self.heard_at_s > _CAUGHT_UP_AFTER_S:
                now_us = max(now_us, pace.now_us)
            gaps_us = self._gaps_us(now_us)
            is_cut = bool(gaps_us) and gaps_us[-1][1] == now_us  # no curve may go on past what was heard
            drawn = run_state.view(run_state.now_us if is_cut else now_us)
            return {
                "showing": self._showing,
                "run": self._run,
                "state": self.state,
                "source": self.source,
                "scenario": heading.scenario,
                "seed": None if heading.seed is None else str(heading.seed),  # JavaScript would round it
                "policy": heading.policy,
                "told": heading.told,
                "horizon_h": None if chargers else heading.horizon_h,  # a served site has no end
                "clock": heading.clock,
                "home_count": heading.homes,
                "deciding": heading.deciding,
                "calls_h": heading.calls_h,
                "gaps_us": gaps_us,
                "now_us": now_us,
                "pace": pace
                and {"speed": pace.speed, "paused": pace.paused, "speeds": SPEEDS, "flat_out": FLAT_OUT},
                "summary": self._summary,
                "summary_size": len(self._written),
                "labels": figures.chart_labels(heading),
                "shows_cost": heading.shows_cost,
                "types": TYPES,
                "chargers": chargers,
                "heard": run_state.transcript.count,
                "messages": run_state.transcript.after(heard if showing == self._showing else 0),
                **drawn,
                **(self._final or self._so_far(drawn, now_us, is_whole=not gaps_us)),
                "caveats": self._caveats(is_whole=not gaps_us),
            }

    def conversation(self, demand_id: str) -> dict[str, Any]:
        with self._lock:
            still_open = self._run_state.demands.open.get(demand_id)
            return {
                "messages": self._run_state.transcript.of(demand_id),
                "request": still_open and still_open.request,
            }

    def search(self, home: str, demand: str) -> list[Line]:
        with self._lock:
            return self._run_state.transcript.search(home, demand)

    def _on_running(self, status: RunStatus) -> None:
        if status.run == self._run and self.state not in _ENDINGS:
            self.state = "running"
        elif self.state == "running":
            self._others = True
        else:
            heading = read_heading(status.about)
            cost = heading.cost or self._cost
            stated = heard_limits(status.about)
            circuits, limit, export_limit = stated or (self.circuits, self.limit, self.export_limit)
            heading = replace(heading, cost=cost, tariff=self.tariff, thermals=self.thermals)
            heading = replace(heading, limit=limit, export_limit=export_limit)
            self._begin(status.run, heading, circuits)
            self._lacks_limits = "limits" in status.about and not stated

    def _on_chargers(self, status: SiteStatus) -> None:
        self._chargers, run_state = status, self._run_state
        run_state.heading = replace(run_state.heading, is_served=True, policy=status.policy)
        run_state.demands.can_judge = False

    def _renew_final(self) -> None:
        """A run in this process adds its yardsticks to the summary some time after it has ended."""
        summary = self._summary
        if summary is None or (written := msgspec.json.encode(summary)) == self._written:
            return
        self._written = written
        all_heard = None if self._gaps_us(self._run_state.now_us) else self._run_state.demands
        self._final = {
            "answer": figures.final_answer(summary),
            "figures": [each._asdict() for each in figures.final_figures(summary)],
            "notes": notes.final_notes(summary, self.folder, all_heard),
            "told": told_line(summary) if summary else None,
            "bill": bill_view(summary),
            "site": site_view(summary, self.folder),
            "gauges": [],
            "waiting": [],
        }
        if not self._final["figures"] and not summary.get("error"):  # as for a recording without its folder
            self._final = {}

    def _begin(self, run: str | None, heading: Heading, circuits: Circuits | None = None) -> None:
        self.state = "running"
        self._run = run
        self._showing = secrets.token_hex(4)
        self._run_state = RunState(heading, circuits)
        self._summary, self._chargers, self._final = None, None, {}
        self._written, self._others, self._lacks_limits = b"", False, False

    def _sent(self) -> int | None:
        sent = section(self._summary or {}, "messages").get("sent")
        return sent if isinstance(sent, int) else None

    def _gaps_us(self, now_us: int) -> list[tuple[int, int]]:
        """The times in which messages went unheard."""
        run_state, sent = self._run_state, self._sent()
        if sent is not None and run_state.transcript.count >= sent:
            return []
        # A late watcher hears the end. A recording may have lost its last lines as well as others.
        is_cut = sent is not None and (self.folder is not None or not run_state.gaps_us)
        return run_state.gaps_us + [(run_state.now_us, now_us)] * (run_state.is_deaf or is_cut)

    def _so_far(self, drawn: figures.View, now_us: int, *, is_whole: bool) -> dict[str, Any]:
        run_state, chargers = self._run_state, self._chargers
        heading, demands, circuits = run_state.heading, run_state.demands, run_state.circuits
        row = figures.live_figures(drawn, heading, demands) if is_whole else figures.heard_figures(drawn)
        gauges = served_gauges(chargers) if chargers else circuits.gauges(now_us) if is_whole else []
        if chargers:
            warnings = [("bad", chargers.notice)] * bool(chargers.notice) + notes.over_now(gauges)
        else:
            warnings = notes.breaches(circuits.over_h(run_state.now_us, now_us) if is_whole else {})
        lead = "So far" if is_whole else "Of the demands that were heard"
        warnings += [("", f"{lead}, {words}") for words in notes.short_so_far(demands)]
        return {
            "answer": figures.live_answer(drawn, heading) if is_whole else "",
            "figures": [each._asdict() for each in row if self._run is not None],
            "notes": warnings,
            "gauges": gauges_view(gauges),
        }

    def _caveats(self, *, is_whole: bool) -> dict[str, list[str]]:
        """Those about the `run` stand at the top of the page, and the others under the `charts`."""
        run_state, sent, found = self._run_state, self._sent(), []
        if self.state == "missing":
            lost = (
                "The run has lost its broker, or was killed." if self._connected else "The broker has gone."
            )
            found.append(f"{lost} Waiting for it to come back.")
        if not is_whole and sent is not None:
            found.append(
                f"The charts and the log rest on {run_state.transcript.count:,} of the run's {sent:,} "
                "messages, and leave out what was not heard. The figures above them are the run's own."
            )
        elif not is_whole:
            found.append(
                "Part of this run went by unheard, so no totals are given. "
                "The charts count a home only once it has been heard again."
            )
        if self._lacks_limits and not self.ended:
            found.append("This run has not published its limits, so any breach is shown only at its end.")
        if self._others:
            found.append("Other runs have been heard on this broker. Choose one with --run-id.")
        return {"run": found, "charts": list(notes.blind_spots(run_state.heading, run_state.demands))}
