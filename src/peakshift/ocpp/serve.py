"""`peakshift serve` from start to stop: it joins the central system, the controller and the folder."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from peakshift.emulation.observer import RunObserver, Start, outline
from peakshift.model.errors import PeakshiftError
from peakshift.model.text import counted
from peakshift.ocpp.central.rooms import Building
from peakshift.ocpp.central.statuses import connector_statuses, phase_statuses
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.control.broker import BrokerLink
from peakshift.ocpp.control.meter import read_meter
from peakshift.ocpp.control.supervisor import Supervisor
from peakshift.ocpp.launch import Launch, ServeOptions, launch
from peakshift.ocpp.records.folder import write_folder
from peakshift.ocpp.scenario import is_about_cover
from peakshift.ocpp.status import STATUS_TOPIC, SiteStatus
from peakshift.results.folder import FORMAT
from peakshift.results.tables import extend_table
from peakshift.runtime.tasks import supervised
from peakshift.runtime.wire import VERSION

__all__ = ["Listen", "ServeOptions", "serve"]

Listen = Callable[[CentralSystem], AbstractAsyncContextManager[str]]  # it listens, and gives its URL

_LOOK_EVERY_S = 1.0
_UNHEARD_AFTER_S = 10.0
_WRITE_EVERY_S = 60.0  # or when a session starts or ends
_IDLE_FOR = 20  # times as long as the folder took to write
_NAMED = 5


async def serve(options: ServeOptions, listen: Listen, onlooker: RunObserver) -> NoReturn:
    """Until it is cancelled. The folder is then brought up to date, and the chargers' leases run out."""
    with launch(options, onlooker) as launched:
        await _Serving(launched, options, onlooker).run(listen)


class _Serving:
    def __init__(self, launched: Launch, options: ServeOptions, onlooker: RunObserver) -> None:
        self._launch, self._options, self._onlooker = launched, options, onlooker
        site = self._site = launched.site
        meter, scenario = site.served.settings.meter, launched.prepared.scenario
        building = Building(
            site.inputs, site.served.supply, launched.clock, meter.stale * 3600 if meter else None
        )
        self._central = CentralSystem(
            site.served.chargers, building, launched.clock, launched.store, onlooker.warn
        )
        self._link = BrokerLink(options.broker, launched.run_id, self._central.warn)
        self._supervisor = Supervisor(self._central, site.inputs, self._link, onlooker)
        self._supervisor.observers += filter(None, [options.log])
        self._supervisor.recorded.write = partial(extend_table, launched.folder / "recorded.csv")
        notes = (note for note in scenario.notes if not ("raises no demands" in note or is_about_cover(note)))
        self._scenario = replace(scenario, notes=(*notes, *site.served.notes))
        self._notes = [*self._scenario.notes, *launched.prepared.notes]
        self._heading = {
            "format": FORMAT,
            "complete": False,
            "error": None,
            "run_id": launched.run_id,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "policy": {
                "name": scenario.policy.name,
                "options": dict(scenario.policy.options),
                **launched.prepared.about,
            },
            "told": "nothing",
            "cost_applies": scenario.cost_applies(),
            "notes": self._notes,
        }
        self._writing: asyncio.Future[dict[str, Any]] | None = None

    async def run(self, listen: Listen) -> NoReturn:
        about = self._heading | outline(self._scenario)
        # The broker is a task apart, so that it outlasts the rest and can carry the last status.
        broker = asyncio.create_task(self._link.run(about))
        try:
            summary = await self._write()
            await self._link.tried.wait()
            try:
                await self._serve(listen)
            finally:
                with suppress(PeakshiftError, OSError):
                    summary = await self._write()
                await self._link.end(summary)
                await self._onlooker.ended(summary)
        finally:
            broker.cancel()
            await asyncio.wait([broker])

    async def _serve(self, listen: Listen) -> NoReturn:
        launched, central, onlooker = self._launch, self._central, self._onlooker
        async with listen(central) as url:
            start = Start(launched.run_id, self._scenario, self._link.broker, launched.folder, None)
            onlooker.started(start)
            onlooker.busy(
                f"Serving {counted(len(central.names), 'charger')}, the first at {url}/{central.names[0]}\n"
                f"Sessions are kept in {launched.folder}"
            )
            await onlooker.ready(start)
            work: list[Coroutine[Any, Any, NoReturn]] = [self._show(), self._keep_folder()]
            if launched.files.forms:
                work.append(self._follow_files())
            if meter := self._site.served.settings.meter:
                work.append(read_meter(meter, self._link, central))
            policy = launched.prepared.policy
            await supervised(central.run(), self._supervisor.run(policy, self._scenario.policy.name), *work)

    async def _show(self) -> NoReturn:
        central, began_s = self._central, time.monotonic()
        while True:
            now_us, notices = central.clock.now_us, self._notices()
            gaps = [gap.notice for gap in self._site.gaps if gap.start_us <= now_us < gap.end_us]
            for notice in gaps + notices * (time.monotonic() > began_s + _UNHEARD_AFTER_S):
                central.warn(notice)
            connectors = connector_statuses(central)
            phases = phase_statuses(central, self._site.inputs, connectors)
            notice = " ".join(filter(None, [self._supervisor.notice, *notices, *gaps]))
            status = SiteStatus(
                VERSION, central.clock.now_us, self._supervisor.deciding, notice, connectors, phases
            )
            self._link.publish(STATUS_TOPIC, status)
            if self._options.on_status is not None:
                self._options.on_status(status)
            await asyncio.sleep(_LOOK_EVERY_S)

    def _notices(self) -> list[str]:
        central, notices = self._central, []
        chargers = central.chargers.values()
        if unheard := [each.name for each in chargers if not (each.link or each.is_heard)]:
            names = ", ".join(unheard[:_NAMED]) + f" and {len(unheard) - _NAMED:,} more" * (
                len(unheard) > _NAMED
            )
            notices.append(f"A charger that has not been heard from counts at its full current: {names}.")
        if central.building.is_stale:
            notices.append("The meter is silent, so the highest base load is assumed.")
        if self._link.is_lost:
            notices.append("The broker is out of reach. Charging goes on without it.")
        return notices

    async def _write(self) -> dict[str, Any]:
        launched = self._launch
        if self._writing is not None:
            await asyncio.wait([self._writing])  # a thread cannot be cancelled
        launched.store.commit()
        heading = self._heading | {
            "notes": [note for note in (*self._notes, self._supervisor.notice) if note]
        }
        heading |= self._supervisor.recorded.summary()
        write = partial(
            write_folder, launched.folder, self._site.served, launched.clock, launched.clock.now_us, heading
        )
        self._writing = asyncio.ensure_future(asyncio.to_thread(write))
        return await asyncio.shield(self._writing)

    async def _keep_folder(self) -> NoReturn:
        written, written_s = self._central.store.tally(), time.monotonic()
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            if (
                tally := self._central.store.tally()
            ) != written or time.monotonic() > written_s + _WRITE_EVERY_S:
                written, written_s = tally, time.monotonic()
                try:
                    await self._write()
                except (PeakshiftError, OSError) as error:
                    self._central.warn(
                        f"The folder's tables are not up to date, but no session is lost. {error}"
                    )
                await asyncio.sleep(_IDLE_FOR * (time.monotonic() - written_s))

    async def _follow_files(self) -> NoReturn:
        """A file is read once it has stopped changing, so that half of one is not taken for the whole."""
        files, central = self._launch.files, self._central
        seen = files.read_marks
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            before, seen = seen, files.marks()
            if seen == before != files.read_marks:
                try:
                    self._site, warnings = await asyncio.to_thread(self._launch.read_again)
                except (PeakshiftError, OSError) as error:
                    central.warn(f"The time series stay as they were. {error}")
                    continue
                files.keep(central.store)
                self._supervisor.inputs = self._site.inputs
                central.building.follow(self._site.inputs)
                central.changed()
                for warning in warnings:
                    central.warn(warning)
                if not warnings:
                    self._onlooker.busy("The time series have been read again.")
